"""Checkpoints. They are the solver's inner state, so only the very code that wrote one reads it."""

import hashlib
import zipfile
from functools import cache
from pathlib import Path

import structlog

import solver
import worker.kinds
from worker.kinds.base import Kind, Stepper
from worker.store.errors import Lost
from worker.store.outputs import Output
from worker.store.records import Claim
from worker.store.steps import Steps

log = structlog.get_logger()


@cache
def code_version() -> str:
    """A digest of the source, which, unlike a version number, nobody can forget to raise."""
    digest = hashlib.sha256()
    for package in (solver, worker.kinds):
        for path in sorted(Path(package.__path__[0]).rglob("*.py")):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def checkpoint_of(stepper: Stepper) -> Output:
    """The stepper's state, stamped with the code that can read it."""
    return Output({"code": code_version()}, stepper.checkpoint())


def resume(kind: Kind, steps: Steps, claim: Claim) -> Stepper:
    """Go on from the step's checkpoint. Without a usable one, begin again: the result is the same."""
    if claim.checkpoint is not None:
        try:
            saved = steps.read(claim.checkpoint)
            if saved.document["code"] == code_version():
                stepper = kind.begin(claim.number, saved.arrays)
                log.info("start resumed", iteration=stepper.iterations)
                return stepper
            log.warning("checkpoint dropped", reason="another version wrote it")
        except (Lost, zipfile.BadZipFile) as error:
            log.warning("checkpoint dropped", reason=str(error))
    log.info("start begun")
    return kind.begin(claim.number, None)
