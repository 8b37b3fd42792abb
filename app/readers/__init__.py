"""Files as people save them, turned into tensors."""

from app.readers.dispatch import read, read_sheet
from app.readers.errors import Choice, LimitError, ReadError
from app.readers.limits import Limits
from app.readers.reading import Reading, Upload

__all__ = ["Choice", "LimitError", "Limits", "ReadError", "Reading", "Upload", "read", "read_sheet"]
