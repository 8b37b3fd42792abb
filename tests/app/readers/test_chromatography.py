"""ANDI, mzML, and text exports in sections."""

import gzip

import numpy as np
import pytest
import xarray as xr

from app.readers import ReadError
from tests.support.files import assert_slices, assert_values, read_file, read_files
from tests.support.instruments import andi_spectra, chromatogram, lines, mzml, netcdf, spectrum, term

TIMES = [60, 60.6, 61.2]
MASSES, PEAKS = [[50.1, 52.9, 53.2], [], [49.6, 51]], [[1, 2, 4], [], [8, 16]]
BINNED = [[1, 0, 0, 6], [0, 0, 0, 0], [8, 16, 0, 0]]


def as_mzml(times, masses, peaks, packed=True):
    return mzml(
        [spectrum(time / 60, *scan, packed=packed) for time, *scan in zip(times, masses, peaks, strict=True)]
    )


WRITERS = {
    "andi": andi_spectra,
    "mzml": as_mzml,
    "plain mzml.gz": lambda *run: gzip.compress(as_mzml(*run, packed=False).encode()),
}


@pytest.mark.parametrize("name", WRITERS)
def test_mass_spectra_are_binned(tmp_path, name):
    content = WRITERS[name](TIMES, MASSES, PEAKS)
    tensor = read_file(tmp_path, content).tensor
    assert_values(tensor, BINNED)
    assert tensor.labels == [["60", "60.6", "61.2"], ["50", "51", "52", "53"]]
    assert tensor.mode_names == ["Retention time (s)", "m/z"]
    fine = read_file(tmp_path, content, mz_step=0.1).tensor
    peaks = {fine.labels[1][column]: fine.values[:, column].sum() for column in fine.values.nonzero()[1]}
    assert peaks == {"49.6": 8, "50.1": 1, "51": 16, "52.9": 2, "53.2": 4}


@pytest.mark.parametrize("name", WRITERS)
def test_runs_are_ragged_slices_on_one_mass_axis(tmp_path, name):
    files = {"run10": WRITERS[name]([60], [[55]], [[3]]), "run2": WRITERS[name](TIMES, MASSES, PEAKS)}
    reading = read_files(tmp_path, files)
    assert_slices(reading.tensor, [np.pad(BINNED, [(0, 0), (0, 2)]), [[0, 0, 0, 0, 0, 3]]])
    assert reading.tensor.labels[1:] == [list(map(str, range(50, 56))), ["run2", "run10"]]
    assert (reading.tensor.shape[0], reading.warnings) == (None, [])


def test_andi_peaks_may_be_packed_integers_in_records(tmp_path):
    packed = {
        "mass_values": (
            "point_number",
            np.array([1002, 1058, 1064, 992, 1020], np.int32),
            {"scale_factor": 0.05},
        ),
        "intensity_values": ("point_number", np.array([1, 2, 4, 8, 16], np.int32), {}),
        "scan_index": ("scan_number", np.array([0, -1, 3], np.int32), {}),
    }
    assert_values(read_file(tmp_path, andi_spectra(TIMES, MASSES, PEAKS, **packed)).tensor, BINNED)
    packed["scan_index"] = "scan_number", np.array([0, 3, 4], np.int32), {}
    with pytest.raises(ReadError, match="lacks peaks of scan 3"):
        read_file(tmp_path, andi_spectra(TIMES, MASSES, PEAKS, **packed))


@pytest.mark.parametrize("engine", ["scipy", "h5netcdf"])
def test_an_andi_run_of_one_channel(tmp_path, engine):
    scalars = {"actual_delay_time": np.float32(1), "actual_sampling_interval": np.float32(0.4)}
    run = xr.Dataset(
        {"ordinate_values": ("point_number", [5.0, 7, 6]), **scalars}, attrs={"detector_name": "FID"}
    )
    run.to_netcdf(tmp_path / "run.cdf", engine=engine)
    tensor = read_file(tmp_path, (tmp_path / "run.cdf").read_bytes()).tensor
    assert_values(tensor, [[5], [7], [6]])
    assert tensor.labels == [["1", "1.4", "1.8"], ["FID"]]


def test_an_andi_run_with_times_of_its_own(tmp_path):
    variables = {"ordinate_values": [5.0, 7], "raw_data_retention": [0.5, 2]}
    content = netcdf(
        {name: ("n", np.array(own), {}) for name, own in variables.items()}, retention_unit="Minutes"
    )
    assert read_file(tmp_path, content).tensor.labels[0] == ["30", "120"]


def test_fragments_are_kept_out_of_the_survey_scans(tmp_path):
    fragments = spectrum(1.5, [20], [9], term(1000511, value=2))
    light = spectrum(1, [250, 252], [0.5, 0.25], "", axis=1000617)
    content = mzml(
        [spectrum(1, [50], [1]), fragments, light, spectrum(2, [50], [2])], [chromatogram("TIC", [1], [3])]
    )
    for variable, values in {
        None: [[1], [2]],
        "ms2": [[9]],
        "absorbance": [[0.5, 0.25]],
        "TIC": [[3]],
    }.items():
        assert_values(read_file(tmp_path, content, variable=variable).tensor, values)


def test_two_polarities_are_never_mixed(tmp_path):
    content = mzml(
        [spectrum(at, [50], [at], term(1000511, value=1) + term(1000129 + at % 2)) for at in (1, 2, 3)]
    )
    with pytest.raises(ReadError, match=r"ms1\.positive") as refusal:
        read_file(tmp_path, content)
    found = [read_file(tmp_path, content, **choice.options).tensor for choice in refusal.value.choices]
    assert [tensor.values.tolist() for tensor in found] == [[[1], [3]], [[2]]]


def test_the_chromatograms_of_a_run_without_spectra_are_channels(tmp_path):
    traces = {"TIC": [4, 6], "Q1=180": [1, 2], "Q1=195": [3, 4]}
    tensor = read_file(
        tmp_path, mzml([], [chromatogram(name, [1, 2], own) for name, own in traces.items()])
    ).tensor
    assert_values(tensor, [[1, 3], [2, 4]])
    assert tensor.labels == [["60", "120"], ["Q1=180", "Q1=195"]]


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        (
            '1000574" name="zlib',
            '1002312" name="MS-Numpress linear prediction',
            "'at 1.0': it is packed by 'MS-Numpress",
        ),
        ('defaultArrayLength="3"', 'defaultArrayLength="2"', "declares 2 values"),
        ("MS:1000016", "MS:1", "no scan start time"),
        ("</run>", "", "damaged or cut short"),
        ("<indexedmzML", '<!DOCTYPE a [<!ENTITY b "c">]><indexedmzML', "entities"),
    ],
)
def test_faults_of_an_mzml_file(tmp_path, old, new, message):
    with pytest.raises(ReadError, match=message):
        read_file(tmp_path, as_mzml(TIMES, MASSES, PEAKS).replace(old, new))


HEAD = [["[Header]"], ["Application Name", "LabSolutions"], [], ["[Sample Information]"], ["Vial#", 29], []]
PEAK_TABLE = [
    ["[Peak Table(Detector A)]"],
    ["Peak#", "R.Time", "Area", "Name"],
    [1, 0.01, 324, ""],
    [2, 0.02, 53, "x"],
    [],
]
MINUTES = ["0.00000", "0.00833", "0.01667"]


def trace(title, signal, times=MINUTES, multiplier=1):
    settings = [["Interval(msec)", 500], ["Intensity Multiplier", multiplier], ["R.Time (min)", "Intensity"]]
    return [[f"[{title}]"], *settings, *zip(times, signal, strict=False), []]


@pytest.mark.parametrize(("delimiter", "decimal"), [("\t", "."), (",", "."), ("\t", ",")])
def test_the_channels_of_an_export_in_sections(tmp_path, delimiter, decimal):
    first = trace("LC Chromatogram(Detector A-Ch1)", [50, 162, -4], multiplier=0.5)
    rows = (
        HEAD
        + PEAK_TABLE
        + first
        + trace("LC Chromatogram(Detector B-Ch1)", [7, 8])
        + trace("LC Status Trace(Pump)", [1, 1, 1])
    )
    reading = read_file(tmp_path, lines(rows, delimiter).replace("0.", f"0{decimal}"))
    assert_values(reading.tensor, [[25, 7], [81, 8], [-2, np.nan]])
    assert reading.tensor.labels == [["0", "0.00833", "0.01667"], ["Detector A-Ch1", "Detector B-Ch1"]]
    assert "multiplied by 0.5" in reading.warnings[0]


def test_sections_that_make_no_one_matrix_are_offered(tmp_path):
    array = [["[PDA 3D]"], ["R.Time (min)"], ["", 19000, 19125], [0, 1, 2], [0.01, 3, 4], [0.02, 5, 6], []]
    content = lines(HEAD + trace("Chromatogram A", [7, 8, 9]) + array, "\t")
    with pytest.raises(ReadError, match="several variables") as refusal:
        read_file(tmp_path, content)
    channels, spectra = (
        read_file(tmp_path, content, **choice.options).tensor for choice in refusal.value.choices
    )
    assert_values(channels, [[7], [8], [9]])
    assert_values(spectra, [[1, 2], [3, 4], [5, 6]])
    assert spectra.labels[1] == ["190", "191.25"]


def test_channels_at_other_times_are_not_forced_together(tmp_path):
    content = lines(
        HEAD + trace("Chromatogram A", [1, 2, 3], [0, 2, 4]) + trace("Chromatogram B", [4, 5], [1, 3])
    )
    with pytest.raises(ReadError, match="not measured at the same points") as refusal:
        read_file(tmp_path, content)
    assert_values(read_file(tmp_path, content, **refusal.value.choices[1].options).tensor, [[4], [5]])


def test_chromeleon(tmp_path):
    head = [
        ["File Path", "chrom://x"],
        ["Channel", "UV_VIS_1"],
        [],
        ["Injection Information:"],
        ["Volume", "10,0"],
        [],
    ]
    body = [
        ["Time (min)", "Step (s)", "Value (mAU)"],
        ["0,000000", "n.a.", "0,25"],
        ["0,003333", "0,20", "1.000,5"],
    ]
    tensor = read_file(tmp_path, lines([*head, ["Chromatogram Data:"], *body], "\t")).tensor
    assert_values(tensor, [[0.25], [1000.5]])
    assert tensor.labels == [["0", "0.003333"], ["UV_VIS_1"]]
