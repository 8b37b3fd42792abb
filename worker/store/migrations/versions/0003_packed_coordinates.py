"""Sparse tensors may have packed coordinates, and jobs may be validations.

No table changes, and older tensors stay as they are. The number keeps older versions off the newer files.
"""

revision = "0003"
down_revision = "0002"


def upgrade() -> None:
    """Nothing to do."""
