"""Time the solver beside its peers, on one thread unless stated, and print the tables of docs/speed.md.

    python -m benchmarks.speed [PART ...] [--cases NAME ...] [--seeds 5]

Needs the `benchmark` extra. The measured data sets are read from the folder in CMTF_REFERENCE_DATA.
"""

import argparse
import sys
from pathlib import Path

from threadpoolctl import threadpool_limits

from benchmarks.speed import iterations, jobs, large, races, scale, starts, threads, waits
from benchmarks.speed.cases import CASES
from solver.warmup import compile_kernels

PARTS = "jobs", "waits", "races", "large", "threads", "iterations", "starts", "scale"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
    parser.add_argument("--cases", nargs="+", choices=[*CASES, *large.RACES], default=[*CASES, *large.RACES])
    parser.add_argument("--seeds", type=int, default=5)
    parser.add_argument("--against", type=Path, help="another checkout of cmtf, to time beside this one")
    parser.add_argument(
        "--parafac2-python",
        default=sys.executable,
        help="a Python (3.13 or later) that has the parafac2 package",
    )
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    compile_kernels()
    tables = {
        "jobs": lambda: jobs.table(arguments.against, arguments.seeds),
        "waits": lambda: waits.table(arguments.against),
        "races": lambda: races.table([name for name in arguments.cases if name in CASES], arguments.seeds),
        "large": lambda: large.table(
            [name for name in arguments.cases if name in large.RACES], arguments.parafac2_python
        ),
        "threads": threads.table,
        "iterations": iterations.table,
        "starts": starts.table,
        "scale": scale.table,
    }
    with threadpool_limits(1):
        for part in arguments.parts or PARTS:
            for cells in tables[part]():
                print("| " + " | ".join(cells) + " |", flush=True)
            print()


if __name__ == "__main__":
    main()
