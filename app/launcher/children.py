"""The processes of `cmtf serve`, and a ledger by which the next start finds any that outlived it."""

import fcntl
import json
import os
import shutil
import signal
import subprocess
import tempfile
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass, field
from pathlib import Path
from typing import TextIO

import psutil
from celery.platforms import set_pdeathsig

from app.launcher.startup import CannotStart

_SECONDS_TO_STOP = 15


@dataclass
class Child:
    """A program that is started again if it ends, and dies with us."""

    name: str
    command: Sequence[str]
    environment: Mapping[str, str] | None = None
    descriptors: Sequence[int] = ()
    process: subprocess.Popen[bytes] = field(init=False)

    def start(self) -> None:
        self.process = subprocess.Popen(
            self.command,
            env=self.environment,
            stdin=subprocess.DEVNULL,
            pass_fds=self.descriptors,
            # In a group of its own it does not get Ctrl-C, so it can be stopped in its turn.
            process_group=0,
            preexec_fn=lambda: set_pdeathsig("SIGKILL"),
        )

    def wait_or_kill(self) -> None:
        with suppress(subprocess.TimeoutExpired):
            self.process.wait(_SECONDS_TO_STOP)
        self.kill_remains()
        self.process.wait()

    def kill_remains(self) -> None:
        """Its group may hold processes that it started."""
        with suppress(ProcessLookupError, PermissionError):
            os.killpg(self.process.pid, signal.SIGKILL)


@dataclass(frozen=True)
class Ledger:
    """The file in the data folder that names the running children."""

    file: TextIO
    sockets: Path
    """A private temporary folder with a short path, as Unix sockets need."""

    def record(self, children: Sequence[Child]) -> None:
        processes = {child.process.pid: psutil.Process(child.process.pid).create_time() for child in children}
        with suppress(OSError):  # A full disk is no reason to stop serving.
            self.file.truncate(0)
            self.file.write(json.dumps({"sockets": str(self.sockets), "processes": processes}))
            self.file.flush()


@contextmanager
def open_ledger(data_dir: Path) -> Iterator[Ledger]:
    """Held by one `cmtf serve` at a time. Whatever the one before left behind is cleared away."""
    with (data_dir / "serve.json").open("a+") as file:
        try:
            fcntl.lockf(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError:
            raise CannotStart(f"another `cmtf serve` uses {data_dir}; choose another --data-dir") from None
        file.seek(0)
        with suppress(json.JSONDecodeError):
            _clear_away(**json.load(file))
        with tempfile.TemporaryDirectory(prefix="cmtf-", dir=_short_temporary_folder()) as sockets:
            yield Ledger(file, Path(sockets))
        file.truncate(0)


def _clear_away(sockets: str, processes: Mapping[str, float]) -> None:
    survivors = []
    for pid, created_at in processes.items():
        with suppress(psutil.Error):
            process = psutil.Process(int(pid))
            if process.create_time() == created_at:  # Otherwise the number has gone to a stranger.
                survivors += [process, *process.children(recursive=True)]
                os.killpg(process.pid, signal.SIGKILL)
    psutil.wait_procs(survivors, timeout=2)
    shutil.rmtree(sockets, ignore_errors=True)


def _short_temporary_folder() -> str:
    folder = tempfile.gettempdir()
    return folder if len(folder.encode()) <= 50 else "/tmp"
