"""Saving the results of a job or a study in a folder."""

import json
from collections.abc import Iterator, Sequence
from itertools import count
from pathlib import Path
from typing import Any

from app.cli.options import WHOLE
from app.writers import EXCHANGE_FORMATS, FACTOR_FORMATS, FORMATS
from cmtf import BadInput, Job, Study
from cmtf.engines import Finished
from cmtf.files import BUNDLE

SAVED_FIT = f"fit{BUNDLE}"


def new_folder_beside(spec: Path, kind: str = "results") -> Path:
    """Never the folder of an earlier run, whose results would be lost."""
    spec = spec if spec.name.strip(".") else spec.resolve()
    names = (f"{spec.stem}-{kind}{f'-{number}' if number > 1 else ''}" for number in count(1))
    return next(spec.with_name(name) for name in names if not spec.with_name(name).exists())


def save(work: Finished | Study, folder: Path, formats: Sequence[str]) -> Iterator[Path]:
    try:
        folder.mkdir(parents=True, exist_ok=True)
        if isinstance(work, Study):
            yield _write_json(folder / "study.json", work.state)
            yield work.save_report(folder / "study.html")
            work = work.recommended_job()
        if WHOLE in formats or not isinstance(work, Job):  # No service keeps a local job.
            yield work.save_bundle(folder / SAVED_FIT)
        yield from _save_factors(work, folder, [own for own in formats if own in FORMATS])
        yield _write_json(folder / "result.json", work.result())
        yield work.save_report(folder / "report.html")
        # These suit only some models, and a refusal must not cost the rest.
        yield from _save_factors(work, folder, [own for own in formats if own in EXCHANGE_FORMATS])
    except OSError as error:
        raise BadInput(f"cannot save in {folder}: {error.strerror}") from None


def _save_factors(job: Finished, folder: Path, formats: Sequence[str]) -> Iterator[Path]:
    for format in map(str, dict.fromkeys(formats)):
        yield job.save_factors(folder / f"factors.{FACTOR_FORMATS[format].extension}", format)


def _write_json(path: Path, document: Any) -> Path:
    path.write_text(json.dumps(document, indent=2) + "\n")
    return path
