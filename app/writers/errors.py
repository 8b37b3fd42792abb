"""What the writers raise."""

from solver.errors import DataError


class ExportError(DataError):
    """Something that the chosen format cannot hold."""
