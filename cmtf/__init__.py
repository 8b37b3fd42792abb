"""Coupled matrix and tensor factorizations: `fit` in this process, or `Client().fit` on a service.

The names are imported when they are first used, since the solver imports `cmtf.inputs` and knows no HTTP.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from cmtf.client import Client
    from cmtf.errors import (
        BadInput,
        ClientError,
        JobCanceled,
        JobFailed,
        Refused,
        ServiceWarning,
        StillRunning,
        Unreachable,
    )
    from cmtf.factors import DatasetFactors, Factors
    from cmtf.fits import Fit
    from cmtf.inputs import Data
    from cmtf.local import fit, load
    from cmtf.records import Record
    from cmtf.remote.work import Job, Study

__all__ = [
    "BadInput",
    "Client",
    "ClientError",
    "Data",
    "DatasetFactors",
    "Factors",
    "Fit",
    "Job",
    "JobCanceled",
    "JobFailed",
    "Record",
    "Refused",
    "ServiceWarning",
    "StillRunning",
    "Study",
    "Unreachable",
    "fit",
    "load",
]

_HOMES = ("errors", "records", "inputs", "factors", "fits", "local", "remote.work", "client")


def __getattr__(name: str) -> Any:
    if name not in __all__:
        raise AttributeError(f"module 'cmtf' has no attribute '{name}'")
    modules = (import_module(f"cmtf.{home}") for home in _HOMES)
    return next(getattr(module, name) for module in modules if hasattr(module, name))


def __dir__() -> list[str]:
    return __all__
