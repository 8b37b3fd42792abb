"""What each export format declares, against what it does."""

import mimetypes
from dataclasses import replace

import numpy as np
import pytest

from app.readers import Upload
from app.readers.detection import detect
from app.writers import FORMATS
from solver.data import Dense, annotations_of, from_slices
from tests.support.files import read_file
from tests.support.specs import quick

pytestmark = pytest.mark.parametrize("format", FORMATS.values(), ids=FORMATS)


def exported(folder, format, tensor):
    format.write_tensor(tensor, folder / "export")
    return (folder / "export").read_bytes()


def test_the_content_is_what_the_extension_and_media_type_say(tmp_path, format):
    exported(tmp_path, format, Dense(np.eye(2)))
    assert detect(Upload(tmp_path / "export")) == format.extension
    registered = mimetypes.MimeTypes().guess_type(f"export.{format.extension}")[0]
    assert registered in (format.media_type, None)


def test_digits(tmp_path, format):
    values = np.array([[0.1 + 0.2, 1 / 3], [np.nextafter(1, 2), 2.5e-300]])
    found = read_file(tmp_path, exported(tmp_path, format, Dense(values, [["a", "b"], ["x", "y"]]))).tensor
    assert np.array_equal(found.values, values) == format.keeps_every_digit
    np.testing.assert_allclose(found.values, values, rtol=1e-15)


def test_uploading_again(tmp_path, format):
    labels = [[["0"], ["0", "5"]], ["x", "y"], ["p", "q"]]
    metadata = [{"nurse": [["a"], [None, "b"]]}, None, {"age": [31, None], "ill": [True, False]}]
    tensor = from_slices([np.full((1, 2), 0.5), np.full((2, 2), 1.5)], labels)
    tensor = replace(tensor, mode_names=["Time", None, "Patient"], metadata=metadata)
    found = read_file(tmp_path, exported(tmp_path, format, tensor)).tensor
    assert ((found.labels, annotations_of(found)) == (labels, annotations_of(tensor))) == format.uploads_again


def test_the_service_offers_it(api, tensor, format):
    job = api.fit(quick(tensor))
    for route in ("factors", "reconstructions/x", "influence/x"):
        response = api.get(f"/v1/jobs/{job}/{route}", params={"format": format.name})
        assert (response.status_code, response.headers["content-type"]) == (200, format.media_type)
        assert response.headers["content-disposition"].endswith(f'.{format.extension}"')
