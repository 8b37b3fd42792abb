import re

from app.settings import Settings
from tests.support.service import ROOT


def test_the_manual_has_every_setting_with_its_true_default(monkeypatch):
    rows = re.findall(
        r"^\| (`CMTF_.*?) \|(.*?)\|", (ROOT / "docs" / "deploying.md").read_text(), re.MULTILINE
    )
    stated = {}
    for names, defaults in rows:
        values = re.findall(r"`(.+?)`", defaults)
        for index, name in enumerate(re.findall(r"CMTF_\w+", names)):
            monkeypatch.delenv(name, raising=False)
            stated[name.removeprefix("CMTF_").lower()] = values[index] if values else None
    assert set(stated) == set(Settings.model_fields)
    assert Settings(**{name: value for name, value in stated.items() if value}) == Settings()
