"""How much one upload may cost."""

from collections.abc import Sequence
from dataclasses import dataclass
from math import prod

from app.readers.errors import LimitError, ReadError
from solver.common import shape_text

MAX_ORDER = 32


@dataclass(frozen=True)
class Limits:
    """The most that one upload may have; each is a setting of the same name."""

    max_upload_bytes: int = 2 * 1024**3
    max_unpacked_bytes: int = 8 * 1024**3
    max_entries: int = 1_000_000_000
    max_files: int = 100_000
    max_json_depth: int = 64

    def check(self, name: str, amount: int, what: str) -> None:
        """Refuse an amount beyond the limit of that name. `what` begins the message."""
        limit = getattr(self, name)
        if amount > limit:
            raise LimitError(f"{what}, over the limit of {limit:,} (CMTF_{name.upper()})")


@dataclass
class Budget:
    """What an upload has used so far. It is charged before the memory or disk is spent."""

    limits: Limits
    unpacked: int = 0
    entries: int = 0

    def unpack(self, size: int) -> None:
        """Charge for bytes that are about to be unpacked."""
        self.unpacked += size
        self.limits.check(
            "max_unpacked_bytes", self.unpacked, f"the upload unpacks to at least {self.unpacked:,} bytes"
        )

    def hold(self, entries: int) -> None:
        """Charge for entries that are about to be kept."""
        self.entries += entries
        self.limits.check("max_entries", self.entries, f"the upload has at least {self.entries:,} entries")

    def allocate(self, shape: Sequence[int]) -> None:
        """Check a shape, and charge for its entries."""
        self.foresee(shape)
        self.hold(prod(shape))

    def foresee(self, shape: Sequence[int]) -> None:
        """Check a shape without charging for it."""
        if len(shape) > MAX_ORDER:
            raise ReadError(f"the data has {len(shape)} modes, but at most {MAX_ORDER} are supported")
        size = prod(shape)
        self.limits.check("max_entries", size, f"the shape {shape_text(shape)} has {size:,} entries")

    def count_files(self, count: int) -> None:
        """Refuse too many files."""
        self.limits.check("max_files", count, f"the upload has {count:,} files")
