"""Alembic runs this, inside the transaction that `migrate` has opened.

Foreign keys are enforced here too, so on SQLite, dropping `jobs` to rebuild it would empty other tables.
"""

from alembic import context

context.configure(connection=context.config.attributes["connection"])
context.run_migrations()
