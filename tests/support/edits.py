"""Generated fluorescence, and requests that send files along."""

import io
import json
import zipfile

import numpy as np

from tests.support.service import checked

EMISSION, EXCITATION = np.arange(300.0, 570, 10), np.arange(240.0, 310, 10)
PEAKS = {(430, 250), (350, 280)}


def bell(points, centre, width):
    return np.exp(-(((points - centre) / width) ** 2) / 2)


def eems(count, seed=0, scatter=30.0, emission=EMISSION, excitation=EXCITATION):
    """Emission × excitation × sample of two fluorophores under narrow Rayleigh lines, and their amounts."""
    amounts = np.random.default_rng(seed).random((count, 2)) + 0.2
    spectra = [np.outer(bell(emission, em, 25), bell(excitation, ex, 12)) for em, ex in sorted(PEAKS)]
    ridges = sum(bell(emission[:, None], order * excitation, 2.5) for order in (1, 2))
    return np.dstack(spectra) @ amounts.T + scatter * ridges[..., None], amounts


def eem_zip(values, names):
    content = io.BytesIO()
    with zipfile.ZipFile(content, "w") as archive:
        for name, matrix in zip(names, np.moveaxis(values, 2, 0), strict=True):
            rows = [["", *EXCITATION.tolist()], *np.c_[EMISSION, matrix].tolist()]
            archive.writestr(f"{name}.csv", "\n".join(",".join(map(str, row)) for row in rows))
    return content.getvalue()


def post_form(api, path, document, files):
    """`files` has each file's content by its name."""
    parts = [("spec", ("spec.json", json.dumps(document))), *(("file", file) for file in files.items())]
    return api.post(path, files=parts)


def run_form(api, document, files, path="/v1/jobs"):
    """The job, once it has succeeded."""
    job = api.wait(checked(post_form(api, path, document, files), 202)["id"])
    assert job["status"] == "succeeded", job["error"]
    return job


def values_of(api, tensor):
    return np.array(checked(api.get(f"/v1/tensors/{tensor}/values"))["values"], float)


def peaks_of(fitted, modes=(0, 1)):
    """Each component's emission and excitation maximum."""
    tops = [np.array(fitted["labels"][mode], float)[np.argmax(fitted["factors"][mode], 0)] for mode in modes]
    return set(zip(*tops, strict=True))


def nonnegative_cp(data, rank, edits=(), **options):
    dataset = {
        "data": data,
        "edits": edits,
        "model": "cp",
        "rank": rank,
        "constraints": [{"type": "nonnegative"}],
    }
    return {"datasets": {"x": dataset}, "options": options}
