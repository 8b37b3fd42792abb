"""Steps that have not begun are a count, specs are charged, lists have an index, uploads have keys,
and edited tensors have recipes.

The waiting steps of older jobs keep their rows, like steps that were handed back.
"""

from alembic import op
from sqlalchemy import BigInteger, Column, Integer, Text

revision = "0002"
down_revision = "0001"


def upgrade() -> None:
    """In place: rebuilding `jobs` on SQLite would empty the tables that refer to it."""
    for name, type_ in (("steps_begun", Integer), ("steps_left", Integer), ("plan_bytes", BigInteger)):
        op.add_column("jobs", Column(name, type_, nullable=False, server_default="0"))
    op.execute(
        "UPDATE jobs SET plan_bytes = "
        "(SELECT length(spec) + coalesce(length(details), 0) FROM plans WHERE job_id = jobs.id)"
    )
    op.execute(
        "UPDATE owners SET stored_bytes = stored_bytes + "
        "(SELECT coalesce(sum(plan_bytes), 0) FROM jobs WHERE owner = owners.name)"
    )
    op.drop_index("jobs_by_age", "jobs")
    op.create_index("jobs_by_age", "jobs", ["owner", "kind", "status", "created_at", "id"])
    for name in ("request_key", "request_digest", "recipe"):
        op.add_column("tensors", Column(name, Text))
    op.create_index("tensors_by_request", "tensors", ["owner", "request_key"], unique=True)
    op.create_index("tensors_by_recipe", "tensors", ["owner", "recipe"], unique=True)
