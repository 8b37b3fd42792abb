"""Measures the service, on a `cmtf serve` of its own.

python -m benchmarks.service [latency] [scaling] [polling] [neighbours] [throughput] [chaos] [chaos_postgres]
"""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.service.chaos import chaos, chaos_postgres
from benchmarks.service.neighbours import neighbours
from benchmarks.service.speed import latency, polling, scaling
from benchmarks.service.throughput import throughput

CASES = {
    case.__name__: case for case in (latency, scaling, polling, neighbours, throughput, chaos, chaos_postgres)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("cases", nargs="*", help="default: all")
    parser.add_argument(
        "--size", type=float, default=1, help="scales counts and durations; 0.1 is a quick try"
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.cases) - set(CASES):
        parser.error(f"no case {min(unknown)}; choose from {', '.join(CASES)}")
    met = []
    for name in arguments.cases or CASES:
        with tempfile.TemporaryDirectory(prefix="cmtf-benchmark-") as folder:
            figures, is_met = CASES[name](Path(folder), arguments.size)
        print(f"{name}: {figures} ({'met' if is_met else 'MISSED'})", flush=True)
        met.append(is_met)
    sys.exit(not all(met))


if __name__ == "__main__":
    main()
