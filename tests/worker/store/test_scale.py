"""What the store does for one request must not grow with all else that it holds."""

from contextlib import closing

import pytest
from sqlalchemy import Engine, event, func, select

from tests.support.history import copy_job
from tests.support.store import finish, run_one_step_job, submit
from worker.store.database import Database
from worker.store.errors import QuotaExceeded
from worker.store.records import NewJob
from worker.store.tables import steps

HISTORY = 5000


def statements_of(action):
    statements = []

    def note(_connection, _cursor, statement, parameters, *_):
        statements.append((statement, parameters))

    event.listen(Engine, "before_cursor_execute", note)
    try:
        action()
    finally:
        event.remove(Engine, "before_cursor_execute", note)
    return statements


def effort(connection, statement, parameters):
    """The rows that PostgreSQL looks at, or SQLite's instructions in fives, the least that a row takes."""
    if connection.dialect.name == "sqlite":
        ticks = []
        connection.connection.driver_connection.set_progress_handler(lambda: ticks.append(1), 5)
        connection.exec_driver_sql(statement, parameters).all()
        return len(ticks)

    def rows(node):
        own = (node["Actual Rows"] + node.get("Rows Removed by Filter", 0)) * node["Actual Loops"]
        return own + sum(map(rows, node.get("Plans", [])))

    return rows(
        connection.exec_driver_sql(f"EXPLAIN (ANALYZE, FORMAT JSON) {statement}", parameters).scalar()[0][
            "Plan"
        ]
    )


def test_polls_and_pages_do_not_walk_through_an_owners_history(store, database_url):
    submit(store)
    cursors = copy_job(database_url, run_one_step_job(store), HISTORY)
    child = NewJob("fit", {}, 1)
    study = store.jobs.submit("ann", NewJob("study", {}, 0, children=[child])).id
    store.steps.claim()

    def requests():
        assert list(store.jobs.children(study)) == [child.id]
        assert [job.id for job in store.jobs.list("ann", 5, statuses=["running"]).items] == [child.id]
        assert [job.id for job in store.jobs.list("ann", 5, kinds=["study"]).items] == [study]
        assert store.jobs.list("ann", 5, cursors[-100], ["fit", "projection"]).next == cursors[-95]
        assert store.jobs.list("ann", 5).next == cursors[2]
        assert store.steps.count_waiting() == 0

    with closing(Database(database_url)) as database, database.connect() as connection:
        if connection.dialect.name == "postgresql":
            connection.exec_driver_sql("ANALYZE")  # As it does by itself within a minute.
        for statement, parameters in statements_of(requests):
            assert effort(connection, statement, parameters) < HISTORY / 5, statement


def test_starts_that_have_not_begun_are_only_counted(store, database_url):
    submit(store, steps=0, children=[NewJob("fit", {}, 10_000) for _ in range(200)])
    finish(store, store.steps.claim())
    assert store.steps.count_waiting() == 2_000_000 - 1
    with closing(Database(database_url)) as database, database.connect() as connection:
        assert connection.scalar(select(func.count()).select_from(steps)) == 1


def test_the_specs_of_a_whole_family_are_charged(open_store):
    store = open_store(max_stored_bytes=10_000)
    with pytest.raises(QuotaExceeded):
        submit(store, children=[NewJob("fit", "x" * 1000, 1) for _ in range(10)])
    assert (store.statistics.snapshot().stored_bytes, store.steps.count_waiting()) == (0, 0)


def test_a_page_of_long_specs_ends_early_and_loses_none(store):
    ids = [
        store.jobs.submit("ann", NewJob("fit", "x" * size, 1)).id for size in (10, 5 * 10**6, 10**6, 10**6)
    ]
    pages = [store.jobs.list("ann", 50)]
    while pages[-1].next:
        pages.append(store.jobs.list("ann", 50, pages[-1].next))
    assert [[job.id for job in page.items] for page in pages] == [[ids[3], ids[2]], [ids[1]], [ids[0]]]
