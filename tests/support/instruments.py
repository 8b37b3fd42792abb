"""Files as instruments write them, made from given numbers by the formats' own descriptions."""

import base64
import io
import zlib

import numpy as np
from scipy.io import netcdf_file


def netcdf(variables, **attributes):
    """`variables` maps names to (dimension, values, attributes). `point_number` is unlimited, as in ANDI."""
    buffer = io.BytesIO()
    with netcdf_file(buffer, "w") as file:
        file.createDimension("point_number", None)
        for name, value in attributes.items():
            setattr(file, name, value)
        for name, (dimension, values, own) in variables.items():
            if dimension not in file.dimensions:
                file.createDimension(dimension, len(values))
            variable = file.createVariable(name, values.dtype, [dimension])
            variable[:] = values
            for key, value in own.items():
                setattr(variable, key, value)
        file.flush()
        return buffer.getvalue()


def andi_spectra(times, masses, intensities, **changes):
    """`masses` and `intensities` have one list for each scan."""
    counts = np.array([len(scan) for scan in masses], np.int32)
    variables = {
        "scan_acquisition_time": ("scan_number", np.array(times, float), {}),
        "scan_index": ("scan_number", (np.cumsum(counts) - counts).astype(np.int32), {}),
        "point_count": ("scan_number", counts, {}),
        "mass_values": ("peak", np.concatenate(masses).astype(np.float32), {}),
        "intensity_values": ("peak", np.concatenate(intensities).astype(np.float32), {}),
    }
    return netcdf(variables | changes, ms_template_revision="1.0.1")


def term(accession, name="", value="", unit=None):
    unit = f' unitAccession="{unit}"' if unit else ""
    return f'<cvParam cvRef="MS" accession="MS:{accession}" name="{name}" value="{value}"{unit}/>'


def binary_array(kind, values, packed=True, unit=None):
    """An mzML array: 32-bit with zlib, or 64-bit and plain."""
    content = np.array(values, "<f4" if packed else "<f8").tobytes()
    text = base64.b64encode(zlib.compress(content) if packed else content).decode()
    terms = term(1000521) + term(1000574, "zlib compression") if packed else term(1000523) + term(1000576)
    return f"<binaryDataArray>{terms}{term(kind, unit=unit)}<binary>{text}</binary></binaryDataArray>"


def spectrum(minutes, masses, intensities, terms=None, packed=True, axis=1000514):
    """By default an MS1 spectrum, which says so through a group of parameters."""
    terms = '<referenceableParamGroupRef ref="survey"/>' if terms is None else terms
    arrays = binary_array(axis, masses, packed) + binary_array(1000515, intensities, packed)
    return (
        f'<spectrum id="at {minutes}" defaultArrayLength="{len(masses)}">{terms}'
        f"<scanList><scan>{term(1000016, value=minutes, unit='UO:0000031')}</scan></scanList>"
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></spectrum>"
    )


def chromatogram(name, minutes, intensities):
    arrays = binary_array(1000595, minutes, unit="UO:0000031") + binary_array(1000515, intensities)
    return (
        f'<chromatogram id="{name}" defaultArrayLength="{len(minutes)}">'
        f"<binaryDataArrayList>{arrays}</binaryDataArrayList></chromatogram>"
    )


def mzml(spectra=(), chromatograms=()):
    return (
        '<?xml version="1.0" encoding="utf-8"?>\n<indexedmzML xmlns="http://psi.hupo.org/ms/mzml"><mzML>'
        f'<referenceableParamGroupList><referenceableParamGroup id="survey">{term(1000511, value=1)}'
        f"</referenceableParamGroup></referenceableParamGroupList><run><spectrumList>{''.join(spectra)}"
        f"</spectrumList><chromatogramList>{''.join(chromatograms)}</chromatogramList></run></mzML>"
        "</indexedmzML>"
    )


def lines(rows, delimiter=","):
    return "".join(delimiter.join(map(str, row)) + "\r\n" for row in rows)


def cary(scans, log=True):
    """`scans` is a list of (name, wavelengths, intensities)."""
    rows = [
        [cell for name, *_ in scans for cell in (name, "")],
        ["Wavelength (nm)", "Intensity (a.u.)"] * len(scans),
    ]
    for at in range(max(len(axis) for _, axis, _ in scans)):
        rows.append([own[at] if at < len(own) else "" for _, *pair in scans for own in pair])
    text = lines([*row, ""] for row in rows) + "\r\n"
    settings = "".join(f"Setting {number} (nm)          {number}.00\r\n" for number in range(25))
    for name, *_ in scans if log else ():
        text += (
            f"{name},\r\n{name}\r\nCollection Time: 1/2/30 1:00:00 PM\r\n{settings}[Lamp] , 1.0000\r\n\r\n"
        )
    return text
