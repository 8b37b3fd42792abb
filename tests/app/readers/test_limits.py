"""Past a limit, the refusal names the setting and comes before the memory is spent."""

import gzip
import tracemalloc
from importlib import import_module

import h5py
import numpy as np
import pyarrow
import pytest
from numpy.lib.format import write_array_header_1_0
from pyarrow import feather, parquet
from scipy.io import savemat

from app.readers import LimitError, Limits
from tests.support.files import read_file, read_files, saved, zipped
from tests.support.instruments import andi_spectra, mzml, spectrum
from tests.support.r_files import array, rds, sequence

HUGE = (10**5, 10**5, 10)
ZEROS = np.zeros((2000, 2000))
SMALL = Limits(max_unpacked_bytes=10**6)


def npy_header():
    return saved(write_array_header_1_0, {"descr": "<f8", "fortran_order": False, "shape": HUGE})


def unwritten_hdf5(buffer):
    with h5py.File(buffer, "w") as file:
        file.create_dataset("X", HUGE, "f8", chunks=(10, 10, 10))


def long_table():
    return "a,b,c,v\n" + "".join(f"{row},{row},{row},1\n" for row in range(2000))


def unwritten_anndata(buffer):
    with h5py.File(buffer, "w") as file:
        file.update({name: np.zeros(1, [("index", "S1")]) for name in ("obs", "var")})
        file.create_group("X").attrs.update({"encoding-type": "csr_matrix", "shape": HUGE[:2]})
        for name in "data", "indices", "indptr":
            file["X"].create_dataset(name, [10**10], "i4", chunks=(1000,))


def arrow(write):
    return saved(lambda file: write(pyarrow.table({"x": ZEROS.ravel()}), file, compression="zstd"))


def inflating_mzml():
    return mzml([spectrum(1, ZEROS.ravel(), ZEROS.ravel())])


CASES = {
    "parquet": (lambda: arrow(parquet.write_table), Limits(max_entries=10**6), "ENTRIES"),
    "feather": (lambda: arrow(feather.write_feather), Limits(max_entries=10**6), "ENTRIES"),
    "r": (lambda: rds(array(ZEROS)), SMALL, "UNPACKED_BYTES"),
    "r sequence": (lambda: rds(sequence(2 * 10**9)), Limits(), "ENTRIES"),
    "anndata": (lambda: saved(unwritten_anndata), Limits(), "ENTRIES"),
    "mzml": (inflating_mzml, SMALL, "UNPACKED_BYTES"),
    "bins": (lambda: andi_spectra([1, 2], [[1], [1e9]], [[1], [1]]), Limits(), "ENTRIES.*mz_step"),
    "bytes": (lambda: "1,2\n3,4\n", Limits(max_upload_bytes=7), "UPLOAD_BYTES"),
    "gzip": (lambda: gzip.compress(ZEROS.tobytes(), 1), SMALL, "UNPACKED_BYTES"),
    "zip": (lambda: zipped({"a.csv": ZEROS.tobytes()}), SMALL, "UNPACKED_BYTES"),
    "npz": (lambda: saved(np.savez_compressed, ZEROS), SMALL, "UNPACKED_BYTES"),
    "mat": (lambda: saved(savemat, {"s": {"X": ZEROS}}, do_compression=True), SMALL, "UNPACKED_BYTES"),
    "mat shape": (
        lambda: saved(savemat, {"X": ZEROS}, do_compression=True),
        Limits(max_entries=9),
        "ENTRIES",
    ),
    "npy shape": (npy_header, Limits(), "ENTRIES"),
    "npz shape": (lambda: zipped({"X.npy": npy_header()}), Limits(), "ENTRIES"),
    "hdf5 shape": (lambda: saved(unwritten_hdf5), Limits(), "ENTRIES"),
    "sparse shape": (lambda: '{"coordinates": [[0, 1e12]], "values": [1]}', Limits(), "ENTRIES"),
    "table": (lambda: "1,2\n3,4\n", Limits(max_entries=3), "ENTRIES"),
    "json": (lambda: "[[1, 2], [3, 4]]", Limits(max_entries=3), "ENTRIES"),
    "nesting": (lambda: '{"values": ' + "[" * 10**5, Limits(), "JSON_DEPTH"),
    "files": (lambda: zipped({f"{n}.csv": "1,2\n" for n in range(4)}), Limits(max_files=3), "FILES"),
}


@pytest.mark.parametrize("name", CASES)
def test_a_limit_is_enforced_cheaply(tmp_path, name):
    make, limits, setting = CASES[name]
    content = make()
    import_module("rdata"), import_module("pyarrow.dataset")  # Their own memory does not count.
    tracemalloc.start()
    try:
        with pytest.raises(LimitError, match=f"CMTF_MAX_{setting}"):
            read_file(tmp_path, content, limits=limits)
        assert tracemalloc.get_traced_memory()[1] < ZEROS.nbytes / 4
    finally:
        tracemalloc.stop()


def test_a_short_long_table_may_declare_a_huge_shape(tmp_path):
    with pytest.raises(LimitError, match="2000 × 2000 × 2000"):
        read_file(tmp_path, long_table(), index=["a", "b", "c"])
    assert read_file(tmp_path, long_table(), index=["a", "b", "c"], absent="zero").tensor.values.size == 2000


def test_the_files_of_an_upload_share_its_limits(tmp_path):
    files = {"a": "1,2\n", "b": "3,4\n"}
    assert read_files(tmp_path, files, Limits(max_entries=4)).tensor.shape == (1, 2, 2)
    with pytest.raises(LimitError, match="file 'b'"):
        read_files(tmp_path, files, Limits(max_entries=3))


def test_brackets_within_strings_are_not_nesting(tmp_path):
    text = '{"values": [[1]], "labels": [["\\"' + "[" * 100 + '"], null]}'
    assert read_file(tmp_path, text).tensor.labels[0] == ['"' + "[" * 100]
