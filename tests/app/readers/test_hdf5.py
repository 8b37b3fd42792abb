"""HDF5 and NetCDF."""

import h5py
import numpy as np
import pytest
import xarray

from app.readers import ReadError, dense
from tests.support.files import assert_values, read_file

CUBE = np.arange(24.0).reshape(2, 3, 4) / 2


def hdf5(folder, fill):
    with h5py.File(folder / "saved.h5", "w") as file:
        fill(file)
    return (folder / "saved.h5").read_bytes()


def test_a_nested_dataset_with_dimension_scales(tmp_path, monkeypatch):
    def fill(file):
        data = file.create_dataset("run/X", data=CUBE.astype(">f4"), chunks=(1, 2, 2), compression="gzip")
        file.update(who=["ann", "bö"], nm=np.array([0.1, 0.2, 0.3], "f4"), flat=np.eye(2), loop=file)
        for mode, name in enumerate(["who", "nm"]):
            file[name].make_scale()
            data.dims[mode].attach_scale(file[name])

    monkeypatch.setattr(dense, "BLOCK", 4)
    content = hdf5(tmp_path, fill)
    with pytest.raises(ReadError, match=r"'flat' \(2 × 2\), 'run.X' \(2 × 3 × 4\)"):
        read_file(tmp_path, content)
    for path in ("run.X", "/run/X"):
        tensor = read_file(tmp_path, content, variable=path).tensor
        assert_values(tensor, CUBE)
        assert tensor.labels == [["ann", "bö"], ["0.1", "0.2", "0.3"], None]
        assert tensor.mode_names == ["who", "nm", None]


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_netcdf_coordinates_fill_values_and_packing(tmp_path, engine):
    values = np.where(CUBE == 3, np.nan, CUBE)
    days = np.array(["2024-01-31", "2024-02-01", "2024-02-03"], "datetime64[ns]")
    area = (("site", "day"), np.ones((2, 3)))
    further = {"kind": ("site", ["pond", "sea"]), "rain": ("day", [0.5, np.nan, 2])}
    data = xarray.Dataset(
        {"X": (("site", "day", "k"), values)}, {"site": ["north", "sø"], "day": days, "area": area, **further}
    )
    packing = {"dtype": "i2", "scale_factor": 0.5, "add_offset": 10.0, "_FillValue": -999}
    data.to_netcdf(tmp_path / "saved.nc", engine=engine, encoding={"X": packing})
    reading = read_file(tmp_path, (tmp_path / "saved.nc").read_bytes())
    assert reading.format == "netcdf"
    assert_values(reading.tensor, values)
    assert reading.tensor.labels == [["north", "sø"], ["2024-01-31", "2024-02-01", "2024-02-03"], None]
    assert reading.tensor.mode_names == ["site", "day", "k"]
    assert reading.tensor.metadata == [{"kind": ["pond", "sea"]}, {"rain": [0.5, None, 2]}, None]


def external_link(file, other):
    file["X"] = h5py.ExternalLink(other, "secret")


def soft_link_through_an_external_one(file, other):
    file.update(root=h5py.ExternalLink(other, "/"), X=h5py.SoftLink("/root/secret"))


def external_storage(file, other):
    file.create_dataset("X", (2, 2), "u1", external=[(other, 0, 4)])


def virtual_dataset(file, other):
    layout = h5py.VirtualLayout(CUBE.shape, "f8")
    layout[:] = h5py.VirtualSource(other, "secret", CUBE.shape)
    file.create_virtual_dataset("X", layout)


def external_scale(file, other):
    scale = file.create_dataset("names", (2,), "u1", external=[(other, 0, 2)])
    scale.make_scale()
    file.create_dataset("X", data=CUBE).dims[0].attach_scale(scale)


@pytest.mark.parametrize(
    "point",
    [external_link, soft_link_through_an_external_one, external_storage, virtual_dataset, external_scale],
)
def test_nothing_is_read_from_another_file(tmp_path, point):
    other = str(tmp_path / "other.h5")
    with h5py.File(other, "w") as file:
        file["secret"] = CUBE
    with pytest.raises(ReadError, match="another file"):
        read_file(tmp_path, hdf5(tmp_path, lambda file: point(file, other)), variable="X")
