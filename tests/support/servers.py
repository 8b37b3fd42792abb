"""Real Valkey, PostgreSQL and S3 servers on loopback, each of which can be stopped and started again."""

import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
from contextlib import closing, contextmanager
from pathlib import Path

import httpx
import pg8000.native

from app.launcher.serve import embedded_broker
from tests.support.service import Process, environment


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as listener:
        return listener.getsockname()[1]


class Valkey(Process):
    def __init__(self, folder):
        self.port, self.socket = free_port(), folder / "socket"
        self.url = f"redis://127.0.0.1:{self.port}/0"
        options = ["--bind", "127.0.0.1", "--port", self.port, "--unixsocket", self.socket, "--save", ""]
        super().__init__([embedded_broker(), *options], folder / "valkey.log")

    def await_start(self):
        self.await_output("Ready to accept connections")


class S3(Process):
    def __init__(self, folder):
        port = free_port()
        self.endpoint = f"http://127.0.0.1:{port}"
        super().__init__(
            [sys.executable, "-m", "tests.support.s3_server", port], folder / "s3.log", env=environment()
        )

    def await_start(self):
        self.await_output("Running on")

    @property
    def variables(self):
        """With explicit keys, a client looks for none elsewhere."""
        keys = {"AWS_ACCESS_KEY_ID": "test", "AWS_SECRET_ACCESS_KEY": "test"}
        return keys | {"AWS_ENDPOINT_URL": self.endpoint, "AWS_REGION": "us-east-1"}

    def new_bucket(self):
        name = f"cmtf-{secrets.token_hex(4)}"
        httpx.put(f"{self.endpoint}/{name}", trust_env=False, timeout=60).raise_for_status()
        return f"s3://{name}/some/prefix"


class Postgres(Process):
    def __init__(self, programs, folder, user, settings):
        self.port, self.folder = free_port(), folder
        options = ["-D", folder / "data", "-h", "127.0.0.1", "-p", self.port, "-k", folder]
        options += [f"--{name}={value}" for name, value in settings.items()]
        super().__init__([programs / "postgres", *options], folder / "postgres.log", user=user)

    def await_start(self):
        self.await_output("ready to accept connections")

    def stop(self):
        """Without waiting for its clients to leave."""
        self.popen.send_signal(signal.SIGINT)
        self.popen.wait()

    def connect(self):
        return pg8000.native.Connection("postgres", "127.0.0.1", port=self.port)

    def new_database(self):
        name = f"cmtf_{secrets.token_hex(4)}"
        with closing(self.connect()) as connection:
            connection.run(f"CREATE DATABASE {name}")
        return f"postgresql://postgres@127.0.0.1:{self.port}/{name}"


class PgBouncer(Process):
    """With its default settings, but for the mode and a pool smaller than its clients in transaction mode."""

    def __init__(self, postgres, mode):
        port, folder = free_port(), postgres.folder
        self.url = f"postgresql://postgres@127.0.0.1:{port}/postgres"
        (folder / "pgbouncer.ini").write_text(
            f"[databases]\npostgres = host=127.0.0.1 port={postgres.port} user=postgres\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {port}\nunix_socket_dir =\n"
            f"auth_type = any\npool_mode = {mode}\ndefault_pool_size = {2 if mode == 'transaction' else 20}\n"
        )
        super().__init__(["pgbouncer", "pgbouncer.ini"], folder / "pgbouncer.log", **postgres.options)

    def await_start(self):
        self.await_output("process up")


def _postgres_programs():
    """Debian keeps them off the PATH, in a folder for each version."""
    in_debian = Path("/usr/lib/postgresql").glob("*/bin/initdb")
    initdb = shutil.which("initdb") or max(in_debian, default=None)
    if not initdb:
        raise FileNotFoundError("Install Debian's `postgresql`, or put PostgreSQL's `initdb` on the PATH")
    return Path(initdb).resolve().parent


@contextmanager
def running_postgres(**settings):
    """PostgreSQL refuses to be root, so root runs it as nobody."""
    programs = _postgres_programs()
    user = "nobody" if os.geteuid() == 0 else None
    with tempfile.TemporaryDirectory(prefix="cmtf-postgres-") as name:
        folder = Path(name)
        if user:
            shutil.chown(folder, user)
        options = ["-D", "data", "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-locale", "--no-sync"]
        subprocess.run(
            [programs / "initdb", *options], cwd=folder, user=user, check=True, stdout=subprocess.DEVNULL
        )
        with Postgres(programs, folder, user, {"fsync": "off", "max_connections": 200} | settings) as server:
            yield server
