"""The tables. Times are seconds since 1970 by the database's clock. A change here needs a migration."""

from typing import Any

import orjson
from sqlalchemy import (
    BigInteger,
    Column,
    Double,
    ForeignKey,
    Index,
    Integer,
    MetaData,
    Table,
    Text,
    TypeDecorator,
)


class Json(TypeDecorator[Any]):
    """JSON as plain text, which both databases hold alike, whatever characters it has."""

    impl = Text
    cache_ok = True

    def process_bind_param(self, value: Any, dialect: Any) -> str | None:
        return None if value is None else orjson.dumps(value).decode()

    def process_result_value(self, value: Any, dialect: Any) -> Any:
        return None if value is None else orjson.loads(value)


metadata = MetaData()

identity = Table("identity", metadata, Column("id", Text, primary_key=True))

keys = Table(
    "keys",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("digest", Text, nullable=False, unique=True),
    Column("created_at", Double, nullable=False),
    Column("revoked_at", Double),
)

owners = Table(
    "owners",
    metadata,
    Column("name", Text, primary_key=True),
    Column("stored_bytes", BigInteger, nullable=False, default=0),
    Column("served_at", Double, nullable=False, default=0),
)

tensors = Table(
    "tensors",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("summary", Json, nullable=False),
    Column("bytes", BigInteger, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("used_at", Double, nullable=False),
    Column("request_key", Text),
    Column("request_digest", Text),
    # Of an edited tensor: a digest of its source and its edits.
    Column("recipe", Text),
    Index("tensors_by_age", "owner", "created_at", "id"),
    Index("tensors_by_request", "owner", "request_key", unique=True),
    Index("tensors_by_recipe", "owner", "recipe", unique=True),
)

jobs = Table(
    "jobs",
    metadata,
    Column("id", Text, primary_key=True),
    Column("owner", Text, nullable=False),
    Column("kind", Text, nullable=False),
    Column("name", Json),
    Column("parent_id", Text),
    Column("status", Text, nullable=False),
    Column("error", Json),
    Column("request_key", Text),
    Column("request_digest", Text),
    Column("time_limit", Double),
    # Its place in its owner's queue; see scheduling.py.
    Column("turn", Double, nullable=False),
    Column("steps", Integer, nullable=False),
    Column("steps_done", Integer, nullable=False, default=0),
    # Of its own steps, those that nobody has claimed yet are only counted. The next has this number.
    Column("steps_begun", Integer, nullable=False, default=0),
    Column("steps_left", Integer, nullable=False),
    Column("iterations", BigInteger, nullable=False, default=0),
    Column("objective", Double),
    Column("seconds", Double, nullable=False, default=0),
    Column("retries", Integer, nullable=False, default=0),
    Column("result", Text),
    # Its owner is charged for both: the size of its result, and that of its row in `plans`.
    Column("bytes", BigInteger, nullable=False, default=0),
    Column("plan_bytes", BigInteger, nullable=False),
    Column("created_at", Double, nullable=False),
    Column("started_at", Double),
    Column("finished_at", Double),
    Index("jobs_by_age", "owner", "kind", "status", "created_at", "id"),
    Index("jobs_by_status", "status", "owner"),
    Index("jobs_by_parent", "parent_id"),
    Index("jobs_by_request", "owner", "request_key", unique=True),
)

# Apart from `jobs`, whose rows change often: a spec with matrices in it can be megabytes long.
plans = Table(
    "plans",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("spec", Text, nullable=False),
    Column("details", Json),
)

# The tensors and jobs that an unfinished job reads.
needs = Table(
    "needs",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("needed_id", Text, primary_key=True),
    Index("needs_by_needed", "needed_id"),
)

# The pieces of an unfinished job that are running, done, or waiting to be taken up, as its conclusion is.
steps = Table(
    "steps",
    metadata,
    Column("job_id", ForeignKey("jobs.id", ondelete="CASCADE"), primary_key=True),
    Column("number", Integer, primary_key=True),
    Column("status", Text, nullable=False, default="waiting"),
    Column("token", Text),
    Column("lease_until", Double),
    Column("lapses", Integer, nullable=False, default=0),
    Column("iterations", BigInteger, nullable=False, default=0),
    Column("objective", Double),
    Column("checkpoint", Text),
    Column("output", Text),
    Index("steps_by_status", "status", "job_id", "number"),
)

workers = Table(
    "workers",
    metadata,
    Column("id", Text, primary_key=True),
    Column("seen_at", Double, nullable=False),
)

counters = Table(
    "counters",
    metadata,
    Column("name", Text, primary_key=True),
    Column("label", Text, primary_key=True),
    Column("value", Double, nullable=False),
)
