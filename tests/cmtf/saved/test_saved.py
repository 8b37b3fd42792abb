"""What any release has saved still opens, and can be worked on."""

from pathlib import Path

import numpy as np
import pytest

import cmtf
from tests.cmtf.saved.make import table

HERE = Path(__file__).parent


@pytest.mark.filterwarnings("ignore::cmtf.ServiceWarning")
@pytest.mark.parametrize("version", [1])
def test_a_saved_fit_scores_new_samples_as_its_saved_projection_did(version, tmp_path):
    fit, scored = (cmtf.load(HERE / f"{version}-{kind}.cmtf") for kind in ("fit", "projection"))
    scores = fit.to_pandas()["batch"][0]
    assert (scores / scores["b1"]).to_dict() == pytest.approx({"b1": 1, "b2": 2, "b3": 3, "b4": 4})
    assert fit.to_xarray().site.values.tolist() == list("ppqq")
    np.testing.assert_allclose(fit.project(table()[:7]).factors()[2], scored.factors()[2], atol=1e-6)
    assert scored.contributions("b2").label == "b2"
    assert "b2" in scored.save(tmp_path / "report.html").read_text()
