"""Time the readers on large generated files: python -m benchmarks.reading [--entries N]."""

import argparse
import gzip
import json
import shutil
import tempfile
import time
from pathlib import Path

import numpy as np
import scipy.sparse

from app.readers import Limits, Upload, read
from solver.spec import ReaderOptions

SPARSE_SHAPE = (50, 1_000, 100_000)


def write_files(folder: Path, entries: int) -> list[Path]:
    random = np.random.default_rng(0)
    matrix = random.random((entries // 100, 100)).round(6)
    np.save(folder / "float32.npy", matrix.astype(np.float32))
    labelled = np.column_stack([np.arange(len(matrix)), matrix])
    header = ",".join(["id", *(f"x{column}" for column in range(100))])
    np.savetxt(folder / "table.csv", labelled, ["%d"] + ["%.6f"] * 100, ",", header=header, comments="")
    (folder / "values.json").write_text(json.dumps({"values": matrix.tolist()}))
    places = np.unravel_index(random.choice(np.prod(SPARSE_SHAPE), entries, replace=False), SPARSE_SHAPE)
    counts = random.integers(1, 9, entries)
    scipy.sparse.save_npz(folder / "sparse.npz", scipy.sparse.coo_array((counts, places), SPARSE_SHAPE))
    np.savetxt(folder / "sparse.tns", np.column_stack([*np.add(places, 1), counts]), "%d")
    with (folder / "sparse.tns").open("rb") as plain, gzip.open(folder / "sparse.tns.gz", "wb", 1) as packed:
        shutil.copyfileobj(plain, packed)
    return sorted(folder.iterdir())


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--entries", type=int, default=10_000_000)
    entries = parser.parse_args().entries
    print(f"| File with {entries:,} entries | MB | Seconds |\n|---|---|---|")
    with tempfile.TemporaryDirectory() as name:
        for path in write_files(Path(name), entries):
            start = time.perf_counter()
            read([Upload(path, path.name)], ReaderOptions(), Limits(), Path(name) / "scratch")
            print(f"| {path.name} | {path.stat().st_size / 1e6:.0f} | {time.perf_counter() - start:.1f} |")


if __name__ == "__main__":
    main()
