"""Time the solver beside MatCoupLy and TensorLy, on one thread, and print the tables of docs/speed.md.

    python -m benchmarks.speed [races] [iterations] [starts] [scale] [--cases NAME ...] [--seeds 5]

Needs the `benchmark` extra. The measured data sets are read from the folder in CMTF_REFERENCE_DATA.
"""

import argparse

from threadpoolctl import threadpool_limits

from benchmarks.speed import iterations, races, scale, starts
from benchmarks.speed.cases import CASES
from solver.warmup import compile_kernels

PARTS = "races", "iterations", "starts", "scale"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"of {', '.join(PARTS)}; default all")
    parser.add_argument("--cases", nargs="+", choices=CASES, default=list(CASES))
    parser.add_argument("--seeds", type=int, default=5)
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"unknown part {unknown.pop()}")
    compile_kernels()
    tables = {
        "races": lambda: races.table(arguments.cases, arguments.seeds),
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
