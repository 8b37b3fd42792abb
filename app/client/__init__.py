"""The client under its first name, for programs that were written against it. New ones import `cmtf`."""

from app.client.client import Client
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
from cmtf.remote.work import Job, Study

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
