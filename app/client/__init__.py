"""The Python client: arrays or DataFrames in, NumPy factors out. Everything public is named here."""

from app.client.client import Client
from app.client.errors import (
    BadInput,
    ClientError,
    JobCanceled,
    JobFailed,
    Refused,
    ServiceWarning,
    StillRunning,
    Unreachable,
)
from app.client.factors import DatasetFactors, Factors
from app.client.work import Job, Study

__all__ = [
    "BadInput",
    "Client",
    "ClientError",
    "DatasetFactors",
    "Factors",
    "Job",
    "JobCanceled",
    "JobFailed",
    "Refused",
    "ServiceWarning",
    "StillRunning",
    "Study",
    "Unreachable",
]
