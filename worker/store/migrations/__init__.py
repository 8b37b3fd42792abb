"""Brings a database up to this version's tables."""

from pathlib import Path

from alembic import command
from alembic.config import Config
from alembic.runtime.migration import MigrationContext
from alembic.script import ScriptDirectory

from worker.store.database import Database
from worker.store.errors import Incompatible


def migrate(database: Database) -> None:
    """All or nothing, and under the write lock, so any number of processes may start together."""
    config = Config()
    config.set_main_option("script_location", str(Path(__file__).parent).replace("%", "%%"))
    known = [script.revision for script in ScriptDirectory.from_config(config).walk_revisions()]
    with database.write() as transaction:
        found = MigrationContext.configure(transaction.connection).get_current_revision()
        if found is not None and found not in known:
            raise Incompatible(
                f"this data was written by a newer version of cmtf (format {found}; this version reads up to "
                f"{known[0]}); upgrade cmtf, or restore a backup from before the upgrade"
            )
        config.attributes["connection"] = transaction.connection
        command.upgrade(config, "head")
