"""The first tables."""

import secrets
from typing import Any

from alembic import op
from sqlalchemy import BigInteger, Column, Double, ForeignKey, Integer, Text

revision = "0001"
down_revision = None


def upgrade() -> None:
    identity = op.create_table("identity", _key("id"))
    op.bulk_insert(identity, [{"id": secrets.token_hex(16)}])
    _create_accounts()
    _create_jobs()
    _create_steps()
    op.create_table("workers", _key("id"), *_required(seen_at=Double))
    op.create_table("counters", _key("name"), _key("label"), *_required(value=Double))


def _create_accounts() -> None:
    op.create_table(
        "keys",
        _key("id"),
        Column("digest", Text, nullable=False, unique=True),
        *_required(owner=Text, created_at=Double),
        *_optional(revoked_at=Double),
    )
    op.create_table("owners", _key("name"), *_required(stored_bytes=BigInteger, served_at=Double))
    op.create_table(
        "tensors",
        _key("id"),
        *_required(owner=Text, summary=Text, bytes=BigInteger, created_at=Double, used_at=Double),
    )
    op.create_index("tensors_by_age", "tensors", ["owner", "created_at", "id"])


def _create_jobs() -> None:
    op.create_table(
        "jobs",
        _key("id"),
        *_required(owner=Text, kind=Text, status=Text, turn=Double, created_at=Double, bytes=BigInteger),
        *_required(steps=Integer, steps_done=Integer, iterations=BigInteger, seconds=Double, retries=Integer),
        *_optional(name=Text, parent_id=Text, request_key=Text, request_digest=Text, time_limit=Double),
        *_optional(objective=Double, result=Text, error=Text, started_at=Double, finished_at=Double),
    )
    op.create_index("jobs_by_age", "jobs", ["owner", "created_at", "id"])
    op.create_index("jobs_by_status", "jobs", ["status", "owner"])
    op.create_index("jobs_by_parent", "jobs", ["parent_id"])
    op.create_index("jobs_by_request", "jobs", ["owner", "request_key"], unique=True)
    op.create_table("plans", _job_key(), *_required(spec=Text), *_optional(details=Text))
    op.create_table("needs", _job_key(), _key("needed_id"))
    op.create_index("needs_by_needed", "needs", ["needed_id"])


def _create_steps() -> None:
    op.create_table(
        "steps",
        _job_key(),
        Column("number", Integer, primary_key=True),
        *_required(status=Text, lapses=Integer, iterations=BigInteger),
        *_optional(token=Text, lease_until=Double, objective=Double, checkpoint=Text, output=Text),
    )
    op.create_index("steps_by_status", "steps", ["status", "job_id", "number"])


def _key(name: str) -> Column[str]:
    return Column(name, Text, primary_key=True)


def _job_key() -> Column[str]:
    return Column("job_id", Text, ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True)


def _required(**types: Any) -> list[Column[Any]]:
    return [Column(name, type_, nullable=False) for name, type_ in types.items()]


def _optional(**types: Any) -> list[Column[Any]]:
    return [Column(name, type_) for name, type_ in types.items()]
