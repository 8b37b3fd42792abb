"""AnnData, against the `anndata` package, and the files of 10x Genomics."""

import gzip

import anndata
import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse

from app.readers import ReadError
from solver.data import Sparse
from tests.support.files import assert_slices, assert_values, densified, read_file, read_files, saved, zipped

COUNTS = np.random.default_rng(0).poisson(0.8, (6, 4)).astype(np.float32)
CELLS, GENES = [f"cell{row}" for row in range(6)], ["Actb", "Gapdh", "Cd4", "Xist"]
GROUPS = ["drug", "ctrl", "drug", None, "drug", "ctrl"]

pytestmark = pytest.mark.filterwarnings(
    "ignore::anndata.OldFormatWarning", "ignore::FutureWarning", "ignore::DeprecationWarning"
)


@pytest.fixture(params=[np.array, scipy.sparse.csr_matrix, scipy.sparse.csc_matrix])
def written(request, tmp_path):
    """The bytes of a file with all that an analysis leaves in one, and what `anndata` reads of it."""
    with (
        anndata.settings.override(allow_write_nullable_strings=True),
        pd.option_context("future.infer_string", False),
    ):
        obs = {
            "condition": pd.Categorical(GROUPS),
            "dose": [5, 0, 5, 1, 5, 0],
            "depth": pd.array([1, None, 3, 4, 5, 6], "Int64"),
            "note": pd.array(["é", None, "c", "d", "e", "f"], "string[python]"),
            "kept": [True, False] * 3,
        }
        data = anndata.AnnData(
            request.param(COUNTS),
            pd.DataFrame(obs, CELLS),
            pd.DataFrame(index=pd.Index(GENES, name="symbol")),
        )
        data.raw = data
        data = data[:, :3].copy()
        data.layers["doubled"], data.obsm["X_umap"] = 2 * data.X, np.ones((6, 2))
        data.write_h5ad(tmp_path / "cells.h5ad", compression="gzip")
    return (tmp_path / "cells.h5ad").read_bytes(), anndata.read_h5ad(tmp_path / "cells.h5ad")


def assert_like(tensor, matrix, data, var):
    assert isinstance(tensor, Sparse) == scipy.sparse.issparse(matrix)
    assert_values(tensor, matrix.toarray() if isinstance(tensor, Sparse) else matrix)
    assert tensor.labels == [list(data.obs_names), list(var.index)]
    assert tensor.metadata[0] == data.obs.astype(object).where(data.obs.notna(), None).to_dict("list")


def test_x_layers_and_raw_are_what_anndata_reads(tmp_path, written):
    content, data = written
    for variable, matrix, var in [
        (None, data.X, data.var),
        ("layers/doubled", data.layers["doubled"], data.var),
        ("doubled", data.layers["doubled"], data.var),
        ("raw", data.raw.X, data.raw.var),
        ("raw/X", data.raw.X, data.raw.var),
    ]:
        tensor = read_file(tmp_path, content, variable=variable).tensor
        assert_like(tensor, matrix, data, var)
        assert tensor.mode_names == ["obs", "symbol"]
    assert read_file(tmp_path, content, variable="obsm.X_umap").tensor.labels == [CELLS, None]


def test_slices_by_a_column_of_obs(tmp_path, written):
    reading = read_file(tmp_path, written[0], slice_by="condition")
    tensor = reading.tensor
    assert_slices(tensor, [COUNTS[[0, 2, 4], :3], COUNTS[[1, 5], :3]])
    assert isinstance(tensor, Sparse) == scipy.sparse.issparse(written[1].X)
    assert tensor.labels == [[["cell0", "cell2", "cell4"], ["cell1", "cell5"]], GENES[:3], ["drug", "ctrl"]]
    assert (tensor.metadata[0]["depth"], tensor.metadata[2]["dose"]) == ([[1, 3, 5], [None, 6]], [5, 0])
    assert reading.skipped_rows == [4]
    with pytest.raises(ReadError, match="no column 'conditon'; did you mean 'condition'"):
        read_file(tmp_path, written[0], slice_by="conditon")


def test_an_embedding_is_not_the_data_even_where_there_is_no_other(tmp_path, written):
    with h5py.File(tmp_path / "cells.h5ad", "r+") as file:
        del file["X"], file["raw"], file["layers"]
    with pytest.raises(ReadError, match="found no matrix"):
        read_file(tmp_path, (tmp_path / "cells.h5ad").read_bytes())


def compressed(group, matrix, **attributes):
    for name in ("data", "indices", "indptr"):
        group[name] = getattr(matrix, name)
    group.attrs.update(attributes)
    return group


def version_0_6(file):
    compressed(
        file.create_group("X"),
        scipy.sparse.csr_array(COUNTS),
        h5sparse_format="csr",
        h5sparse_shape=COUNTS.shape,
    )
    file["obs"] = np.array(
        [(name, row % 2) for row, name in enumerate(CELLS)], [("index", "S6"), ("group", "i1")]
    )
    file["var"] = np.array([(name,) for name in GENES], [("index", "S6")])
    file["uns/group_categories"] = np.array(["ctrl", "drug"], "S4")


def version_0_7(file):
    file["X"] = COUNTS
    for name, index, columns in ("obs", CELLS, ["group"]), ("var", GENES, []):
        file[f"{name}/_index"] = np.array(index, h5py.string_dtype())
        described = {"_index": "_index", "encoding-type": "dataframe", "encoding-version": "0.1.0"}
        file[name].attrs.update(described | {"column-order": np.array(columns, h5py.string_dtype())})
    file["obs/__categories/group"] = np.array(["ctrl", "drug"], h5py.string_dtype())
    file["obs/group"] = np.array([0, 1, -1, 1, 0, 1], np.int8)
    file["obs/group"].attrs["categories"] = file["obs/__categories/group"].ref


@pytest.mark.parametrize("write", [version_0_6, version_0_7])
def test_early_versions_are_what_anndata_reads(tmp_path, write):
    with h5py.File(tmp_path / "old.h5ad", "w") as file:
        write(file)
    data = anndata.read_h5ad(tmp_path / "old.h5ad")
    assert_like(read_file(tmp_path, (tmp_path / "old.h5ad").read_bytes()).tensor, data.X, data, data.var)


@pytest.mark.parametrize("part", ["X", "obs/group", "obs/_index"])
def test_no_part_is_read_from_another_file(tmp_path, part):
    for name in "inner", "outer":
        with h5py.File(tmp_path / name, "w") as file:
            version_0_7(file)
    with h5py.File(tmp_path / "outer", "r+") as file:
        del file[part]
        file[part] = h5py.ExternalLink(str(tmp_path / "inner"), part)
    with pytest.raises(ReadError, match="another file"):
        read_file(tmp_path, (tmp_path / "outer").read_bytes())


NAMES, IDS = ["Actb", "Tbce", "Tbce", "Xist"], ["E1", "E2", "E3", "E4"]
FEATURES = ["Actb", "Tbce (E2)", "Tbce (E3)", "Xist"]


def folder(prefix="", counts=COUNTS, old=False):
    files = {
        "matrix.mtx": saved(scipy.io.mmwrite, scipy.sparse.coo_array(counts.T.astype(int))),
        "barcodes.tsv": "".join(f"{name}\n" for name in CELLS[: len(counts)]).encode(),
        "genes.tsv" if old else "features.tsv": "".join(
            f"{id}\t{name}" + "\tGene Expression" * (not old) + "\n"
            for id, name in zip(IDS, NAMES, strict=True)
        ).encode(),
    }
    return {
        prefix + name + ".gz" * (not old): own if old else gzip.compress(own) for name, own in files.items()
    }


def tenx_h5(buffer, old):
    with h5py.File(buffer, "w") as file:
        group = compressed(file.create_group("mm10" if old else "matrix"), scipy.sparse.csc_array(COUNTS.T))
        group["shape"] = COUNTS.T.shape
        texts = {"genes": IDS, "gene_names": NAMES} if old else {"features/id": IDS, "features/name": NAMES}
        for name, values in (texts | {"barcodes": CELLS}).items():
            group[name] = np.array(values, "S")


@pytest.mark.parametrize("old", [False, True])
def test_10x_as_files_as_a_zip_and_as_hdf5(tmp_path, old):
    for files in (
        folder(old=old),
        {"a.zip": zipped(folder("outs/filtered/", old=old))},
        {"a.h5": saved(tenx_h5, old)},
    ):
        tensor = read_files(tmp_path, files).tensor
        assert isinstance(tensor, Sparse) and np.array_equal(densified(tensor), COUNTS.T)
        assert (tensor.labels, tensor.metadata[0]["id"]) == ([FEATURES, CELLS], IDS)


@pytest.mark.parametrize("prefixes", [("GSM1_", "GSM2_"), ("all/GSM1/outs/", "all/GSM2/outs/")])
def test_several_10x_samples_are_ragged_slices(tmp_path, prefixes):
    files = folder(prefixes[0]) | folder(prefixes[1], COUNTS[:4]) | {"metrics.csv": "a,b\n1,2\n"}
    reading = read_file(tmp_path, zipped(files))
    assert_slices(reading.tensor, [COUNTS.T, COUNTS[:4].T])
    assert reading.tensor.labels == [FEATURES, [CELLS, CELLS[:4]], ["GSM1", "GSM2"]]
    assert "'metrics.csv'" in reading.warnings[-1]


def test_barcodes_that_do_not_fit_are_refused(tmp_path):
    with pytest.raises(ReadError, match=r"needs 6 lines in 'barcodes\.tsv', which has 1"):
        read_files(tmp_path, folder(old=True) | {"barcodes.tsv": "cell0\n"})
