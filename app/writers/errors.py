"""What the writers raise."""

from solver.common import DataError


class ExportError(DataError):
    """Something that the chosen format cannot hold."""
