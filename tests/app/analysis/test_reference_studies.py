"""The examples and figures of docs/analysis.md."""

import json
import re

import pytest

from app.client import Client
from benchmarks import ranks
from tests.support.service import ROOT

pytestmark = pytest.mark.slow


def blocks(language):
    return re.findall(
        rf"```{language}\n(.*?)```", (ROOT / "docs" / "analysis.md").read_text("utf-8"), re.DOTALL
    )


@pytest.fixture
def client(server):
    with Client(server.url) as connected:
        yield connected


@pytest.mark.parametrize(("family", "rank"), [("overlapping", 3), ("ragged", 4), ("trilinear", 5)])
def test_a_study_finds_the_rank_of_generated_coupled_data(client, family, rank):
    assert ranks.recommend(client, family, rank, seed=1000)["values"] == {"rank": rank}


def test_a_study_finds_three_amino_acids(client, reference_data):
    found = client.submit_study(json.loads(blocks("json")[0]), folder=reference_data).wait().recommendation
    assert (found["values"], found["confidence"]) == ({"rank": 3}, "strong")


def test_the_wafer_walk_through_prints_what_it_shows(server, reference_data, monkeypatch, capsys):
    monkeypatch.chdir(reference_data)
    monkeypatch.setenv("CMTF_URL", server.url)
    names = {}
    exec("".join(blocks("python")), names)
    names["client"].close()
    assert capsys.readouterr().out == blocks("text")[0]
