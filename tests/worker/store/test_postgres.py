"""URLs as providers give them, against real servers."""

import os
import shutil
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from urllib.parse import quote

import pytest
from sqlalchemy import exc, literal, select

from tests.support.certificates import self_signed
from tests.support.servers import PgBouncer, running_postgres
from worker.store.database import Database
from worker.store.errors import Incompatible, Unavailable

IS_ENCRYPTED = "SELECT ssl FROM pg_stat_ssl WHERE pid = pg_backend_pid()"


def ask(url, question="SELECT 1"):
    with closing(Database(url)) as database, database.write() as transaction:
        return transaction.connection.exec_driver_sql(question).scalar_one()


@pytest.mark.parametrize(
    ("rest", "words"),
    [
        ("127.0.0.1/x?sslmod=require", "'sslmod' is not supported"),
        ("127.0.0.1/x?sslmode=on", "sslmode is one of"),
        ("127.0.0.1/x?gssencmode=require", "gssencmode is one of"),
        ("127.0.0.1/x?connect_timeout=soon", "connect_timeout is a whole number"),
        ("127.0.0.1/x?sslmode=verify-ca&sslrootcert=/no/such/file", "cannot be read"),
        ("127.0.0.1,127.0.0.2/x", "one host"),
        ("127.0.0.1:port/x", "write it as"),
    ],
)
def test_a_url_that_cannot_be_followed_is_refused_without_showing_its_password(rest, words):
    with pytest.raises(Incompatible, match=words) as refusal:
        Database(f"postgresql://ann:secret@{rest}")
    assert "secret" not in str(refusal.value)


@pytest.mark.slow
class TestWithAServer:
    def test_options_reach_it_and_the_time_to_connect_does_not_limit_a_query(self, postgres):
        query = "connect_timeout=1&options=-c%20work_mem%3D7MB&application_name=fits&keepalives=1"
        question = (
            "SELECT current_setting('work_mem') || current_setting('application_name') FROM pg_sleep(1.2)"
        )
        assert ask(f"{postgres.new_database()}?{query}", question) == "7MBfits"

    def test_a_socket_folder_is_a_host(self, postgres):
        folder, port = str(postgres.folder), postgres.port
        for rest in (f"/postgres?host={folder}&port={port}", f"{quote(folder, safe='')}:{port}/postgres"):
            assert ask(f"postgres://postgres@{rest}", "SELECT inet_client_addr() IS NULL")

    @pytest.mark.parametrize("demand", ["sslmode=require", "sslrootcert=system", "channel_binding=require"])
    def test_safety_that_it_lacks_is_not_waived(self, postgres, demand):
        with pytest.raises(Unavailable, match=r"refuses SSL|does not offer"):
            ask(f"{postgres.new_database()}?{demand}")

    def test_a_transaction_is_set_to_end_if_its_process_freezes(self, postgres):
        assert ask(postgres.new_database(), "SHOW idle_in_transaction_session_timeout") == "10s"

    def test_a_statement_that_fails_leaves_its_connection_usable(self, postgres):
        with closing(Database(postgres.new_database())) as database, database.connect() as connection:
            with pytest.raises(exc.DBAPIError, match="division by zero"):
                connection.scalar(select(literal(1) // literal(0)))
            assert connection.scalar(select(literal("é"))) == "é"

    @pytest.mark.skipif(not shutil.which("pgbouncer"), reason="needs pgbouncer on the PATH")
    @pytest.mark.parametrize("mode", ["session", "transaction"])
    def test_through_pgbouncer_every_client_gets_its_own_answers(self, postgres, mode):
        def echoes(number):
            with database.write() as transaction:
                assert transaction.now > 0
            with database.connect() as connection:
                query = select(*[literal(number)] * (1 + number % 3))
                return [connection.execute(query).one()[-1] for _ in range(20)]

        with (
            PgBouncer(postgres, mode) as pooler,
            closing(Database(pooler.url)) as database,
            ThreadPoolExecutor(6) as clients,
        ):
            assert list(clients.map(echoes, range(24))) == [[number] * 20 for number in range(24)]


@pytest.mark.slow
def test_tls_with_a_checked_certificate_and_a_bound_channel(monkeypatch):
    with running_postgres() as server:
        certificate, key = self_signed(server.folder)
        os.chown(key, server.folder.stat().st_uid, -1)
        with closing(server.connect()) as connection:
            connection.run("ALTER ROLE postgres PASSWORD 'p@ss'")
        (server.folder / "data" / "pg_hba.conf").write_text("hostssl all all 127.0.0.1/32 scram-sha-256\n")
        server.stop()
        server.command += ["--ssl=on", f"--ssl_cert_file={certificate}", f"--ssl_key_file={key}"]
        server.start()

        def url(query, host="localhost", password=":p%40ss"):
            return f"postgresql://postgres{password}@{host}:{server.port}/postgres?{query}"

        checked = f"sslmode=verify-full&sslrootcert={certificate}"
        for query in ("", "sslmode=require&channel_binding=require", "channel_binding=disable", checked):
            assert ask(url(query), IS_ENCRYPTED)
        for refused in (url(checked, "127.0.0.1"), url("sslrootcert=system")):
            with pytest.raises(Unavailable, match="certificate"):
                ask(refused)
        with pytest.raises(Unavailable, match="password"):
            ask(url("", password=""))
        monkeypatch.setenv("SSL_CERT_FILE", str(certificate))
        assert ask(url("sslrootcert=system"), IS_ENCRYPTED)
