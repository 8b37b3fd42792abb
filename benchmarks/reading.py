"""Time uploads of large generated files, beside pandas: python -m benchmarks.reading [--scale S] [NAME ...].

Each file is sent to a running service, and the clock stops when its tensor is stored. pandas reads the same
file in this process, already imported. Both take the best of `--repeats`, and their answers must agree.
"""

import argparse
import json
import os
import tempfile
import time
from collections.abc import Callable
from contextlib import ExitStack
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pandas as pd
import scipy.sparse

from tests.support.instruments import andi_spectra
from tests.support.service import Cmtf, checked

SPARSE_SHAPE = (50, 1_000, 100_000)
LONG = {"index": ["subject", "day", "analyte"], "value": "level"}
random = np.random.default_rng(0)


class Case(NamedTuple):
    title: str
    files: list[Path]
    options: dict = {}
    with_pandas: Callable[[], pd.DataFrame] | None = None


def matrix(scale):
    return random.random((int(100_000 * scale), 100)).round(6)


def wide(folder, values, title):
    path = folder / "wide.csv"
    pd.DataFrame(values).add_prefix("x").rename_axis("id").to_csv(path)
    return Case(title, [path], {}, lambda: pd.read_csv(path, index_col=0))


def decimals(folder, scale):
    return wide(folder, matrix(scale), f"CSV, {100_000 * scale:,.0f} rows of 100 decimals")


def counts(folder, scale):
    values = random.poisson(30, (int(15_000 * scale), 2_000))
    return wide(folder, values, f"CSV, {len(values):,} rows of 2,000 counts")


def long_frame(scale):
    subjects, analytes = [f"P{n}" for n in range(int(2_000 * scale))], [f"a{n}" for n in range(50)]
    keys = pd.MultiIndex.from_product([subjects, range(20), analytes], names=LONG["index"])
    return pd.DataFrame({"level": random.random(len(keys)).round(6)}, keys).reset_index()


def pivoted(frame):
    return frame.pivot(index=["subject", "day"], columns="analyte", values="level")


def long(folder, scale):
    frame, path = long_frame(scale), folder / "long.csv"
    frame.to_csv(path, index=False)
    return Case(f"Long CSV, {len(frame):,} rows", [path], LONG, lambda: pivoted(pd.read_csv(path)))


def parquet(folder, scale):
    frame, path = long_frame(scale), folder / "long.parquet"
    frame.to_parquet(path)
    return Case(f"Long Parquet, {len(frame):,} rows", [path], LONG, lambda: pivoted(pd.read_parquet(path)))


def runs(folder, scale):
    paths = [folder / f"run{number}.cdf" for number in range(max(2, int(40 * scale)))]
    for number, path in enumerate(paths):
        times = 60 + 0.2 * np.arange(5_000 + number % 3)
        masses = np.arange(35, 535) + random.uniform(-0.2, 0.2, (len(times), 500))
        path.write_bytes(andi_spectra(times, masses, random.random(masses.shape)))
    return Case(f"ANDI, {len(paths)} runs of 5,000 scans × 500 masses", paths)


def npy(folder, scale):
    np.save(folder / "values.npy", values := matrix(scale).astype(np.float32))
    return Case(f".npy, {values.size:,} of float32", [folder / "values.npy"])


def json_values(folder, scale):
    values = matrix(scale)
    (folder / "values.json").write_text(json.dumps({"values": values.tolist()}))
    return Case(f"JSON, {values.size:,} numbers", [folder / "values.json"])


def entries(scale):
    places = random.choice(np.prod(SPARSE_SHAPE), int(10_000_000 * scale), replace=False)
    return random.integers(1, 9, len(places)), np.unravel_index(places, SPARSE_SHAPE)


def sparse_npz(folder, scale):
    array = scipy.sparse.coo_array(entries(scale), SPARSE_SHAPE)
    scipy.sparse.save_npz(folder / "sparse.npz", array)
    return Case(f"SciPy .npz, {array.nnz:,} non-zeros", [folder / "sparse.npz"])


def tns(folder, scale):
    values, places = entries(scale)
    table = pd.DataFrame(np.column_stack([*np.add(places, 1), values]))
    table.to_csv(folder / "sparse.tns", sep=" ", header=False, index=False)
    return Case(f".tns, {len(values):,} non-zeros", [folder / "sparse.tns"])


CASES = {
    case.__name__: case for case in (decimals, counts, long, parquet, runs, npy, json_values, sparse_npz, tns)
}


def best_of(repeats, work):
    """The shortest time, and the last answer."""
    times = []
    for _ in range(repeats):
        start = time.perf_counter()
        answer = work()
        times.append(time.perf_counter() - start)
    return min(times), answer


def upload(api, case):
    with ExitStack() as stack:
        files = [("file", (path.name, stack.enter_context(path.open("rb")))) for path in case.files]
        return checked(api.post("/v1/tensors", files=files, params=case.options), 201)


def measure(api, case, repeats):
    ours, tensor = best_of(repeats, lambda: upload(api, case))
    beside = "| |"
    if case.with_pandas:
        theirs, frame = best_of(repeats, case.with_pandas)
        found = np.prod(tensor["shape"]), tensor["minimum"], tensor["maximum"], tensor["missing"]
        np.testing.assert_allclose(found, (frame.size, frame.min(axis=None), frame.max(axis=None), 0))
        beside = f"{theirs:.2f} | {ours / theirs:.1f} |"
    size = sum(path.stat().st_size for path in case.files)
    print(f"| {case.title} | {size / 1e6:.0f} | {ours:.2f} | {beside}", flush=True)


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", metavar="NAME", help=f"of {', '.join(CASES)}; default all")
    parser.add_argument("--scale", type=float, default=1, help="of each file's size")
    parser.add_argument("--repeats", type=int, default=3)
    arguments = parser.parse_args()
    print("| File | MB | Upload, s | pandas, s | Ratio |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as home, Cmtf("serve", Path(home)) as server:
        for name in arguments.names or CASES:
            with tempfile.TemporaryDirectory() as folder:
                measure(server.api, CASES[name](Path(folder), arguments.scale), arguments.repeats)
    print(f"\nLoad average: {os.getloadavg()[0]:.1f}")


if __name__ == "__main__":
    main()
