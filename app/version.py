"""The installed version of the service."""

from importlib import metadata


def version() -> str:
    try:
        return metadata.version("cmtf-service")
    except metadata.PackageNotFoundError:
        return "unreleased"
