"""One command's dealings with the service: progress, and an exit code for each way of failing."""

import shlex
import time
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

import typer
from rich.progress import BarColumn, Progress, SpinnerColumn, TextColumn, TimeElapsedColumn

from app.cli import summaries
from app.cli.flags import as_flags
from app.cli.saving import SAVED_FIT, save
from app.cli.terminal import Terminal, plain
from cmtf import BadInput, Client, ClientError, Job, JobCanceled, JobFailed, Refused, StillRunning, Study
from cmtf.engines import Finished, OnProgress, Sequel
from cmtf.specs import Document

if TYPE_CHECKING:
    from app.local import Local

FAILED, BAD_INPUT, UNAVAILABLE, NOT_ALLOWED, CANCELED, TIMED_OUT, INTERRUPTED = 1, 2, 3, 4, 5, 6, 130

_SECONDS_BETWEEN_LOG_LINES = 30
_SECONDS_QUEUED_BEFORE_HINT = 15


class Session:
    def __init__(self, url: str | None, terminal: Terminal, progress: Progress) -> None:
        self.terminal = terminal
        self.client = Client(url, on_sending=self._sending, on_stored=self._stored)
        self.work: Job | Study | None = None
        """What the user may want to come back to."""
        self.takes_flags = False
        """Whether reader options are given as flags, and not in a spec."""
        self._address = ["--url", url] if url else []
        self._saving: list[str] = []
        self._progress = progress
        self._task = progress.add_task("", total=None, detail="")

    def find(self, id: str) -> Job | Study:
        return self.client.study(id) if id.startswith("stu_") else self.client.job(id)

    def find_fit(self, name: str, is_saved: bool) -> Finished:
        """One in a file or a folder, or else the job with this id, once that has succeeded."""
        path = Path(name, SAVED_FIT) if Path(name).is_dir() else Path(name)
        if name.startswith("job_") and not (is_saved or path.exists()):
            return self.client.job(name).wait(on_progress=_Watcher(self))
        if not path.exists():
            raise BadInput(
                f"there is no {path}; give a job's id, or what `cmtf fit` saved with --local or --format cmtf"
            )
        return self.local().load(path)

    def local(self) -> "Local":
        """The engine of this process."""
        self.display("Reading", 0, None, "")
        from app.local import Local

        return Local(self._stored)

    def counting(self, activity: str, unit: str) -> OnProgress:
        """Shows the progress of a local job."""
        return lambda done, total: self.display(activity, done, total + 0.01, f"{done}/{total} {unit}")

    def follow(
        self,
        fit: Any,
        sequel: Sequel,
        request: Document,
        data: Document,
        folder: Path,
        formats: Sequence[str] | None,
        wait: bool,
    ) -> None:
        """Run a projection or a validation where its fit is."""
        if isinstance(fit, Job):
            self.begin(self.client.submit_under(fit, sequel, request, data), folder, formats, wait)
        elif wait:
            job = self.local().follow(fit, sequel, request, data, self.counting("Refitting", "steps"))
            self.conclude(job, folder, formats)
        else:
            raise BadInput("a saved fit is worked on here, so --no-wait does not apply")

    def stop_progress(self) -> None:
        self._progress.stop()

    def begin(self, work: Job | Study, folder: Path, formats: Sequence[str] | None, wait: bool) -> None:
        """Take care of work that was just submitted."""
        self._remember(work, folder, formats)
        if wait:
            self.terminal.remark(f"Submitted {work.id}")
            self.attend(work, folder, formats)
            return
        self._progress.stop()
        self.terminal.say(work.id)
        self.terminal.document({_noun(work): work.state})
        self.terminal.remark(f"Come back with: {self.command('wait', work)}")

    def attend(
        self,
        work: Job | Study,
        folder: Path | None,
        formats: Sequence[str] | None,
        timeout: float | None = None,
    ) -> None:
        """Wait with a progress bar, summarise, and save if there is a folder."""
        self._remember(work, folder, formats)
        self.conclude(work.wait(timeout, _Watcher(self)), folder, formats)

    def conclude(
        self, work: Finished | Study, folder: Path | None = None, formats: Sequence[str] | None = None
    ) -> None:
        document: dict[str, Any] = {_noun(work): work.state}
        self._progress.stop()
        if isinstance(work, Job | Study):
            summaries.show_state(self.terminal, work)
        if work.state["status"] == "succeeded" and isinstance(work, Study):
            summaries.show_study(self.terminal, work)
        elif work.state["status"] == "succeeded" and not isinstance(work, Study):
            document["result"] = work.result()
            summaries.show_result(self.terminal, work, document["result"])
        if folder:
            document["files"] = []
            try:
                with self.terminal.aside.status("Saving"):
                    document["files"] += map(str, save(work, folder, formats or ["npz"]))
            finally:
                for path in document["files"]:
                    self.terminal.say(f"Saved {path}")
        self.terminal.document(document)

    def command(self, verb: str, work: Job | Study) -> str:
        return shlex.join(["cmtf", "jobs", verb, work.id, *self._address, *self._saving * (verb == "wait")])

    def display(self, activity: str, done: float, total: float | None, detail: str) -> None:
        self._progress.update(self._task, description=activity, completed=done, total=total, detail=detail)
        if self.terminal.aside.is_terminal:
            self._progress.start()

    def _remember(self, work: Job | Study, folder: Path | None, formats: Sequence[str] | None) -> None:
        self.work = work
        self._saving = ["--out", str(folder)] if folder else []
        self._saving += [part for format in formats or () for part in ("--format", format)]

    def _sending(self, name: str, sent: int, total: int) -> None:
        activity = "Uploading" if sent < total else "Reading"
        # A bar that reaches its total counts as finished, and its spinner and clock stop for good.
        self.display(
            f"{activity} {plain(name)}", sent, total + 1, f"{sent / 1e6:,.1f} of {total / 1e6:,.1f} MB"
        )

    def _stored(self, name: str, tensor: dict[str, Any]) -> None:
        self.terminal.remark(summaries.tensor_line(name, tensor))
        for warning in tensor["warnings"]:
            self.terminal.remark(f"Warning: {name}: {warning}", "yellow")


class _Watcher:
    """Shows progress as a bar, or as a line now and then where standard error is a log."""

    def __init__(self, session: Session) -> None:
        self._session = session
        self._began = self._logged = time.monotonic()
        self._hinted = False

    def __call__(self, work: Job | Study) -> None:
        done, total, _ = summaries.steps_of(work)
        terminal, line, now = self._session.terminal, summaries.progress_line(work), time.monotonic()
        self._session.display(work.status.capitalize(), done, total + 0.01, line)
        if not terminal.aside.is_terminal and now - self._logged >= _SECONDS_BETWEEN_LOG_LINES:
            terminal.remark(f"{work.status.capitalize()}: {line}")
            self._logged = now
        if work.status == "queued" and not self._hinted and now - self._began > _SECONDS_QUEUED_BEFORE_HINT:
            terminal.remark("Still queued: the workers are busy, starting up or absent; /readyz tells which.")
            self._hinted = True


@contextmanager
def connected(url: str | None, as_json: bool) -> Iterator[Session]:
    terminal = Terminal(as_json)
    columns = [
        *(SpinnerColumn(), TextColumn("{task.description}", markup=False), BarColumn(20)),
        *(TextColumn("{task.fields[detail]}", markup=False), TimeElapsedColumn()),
    ]
    progress = Progress(
        *columns, console=terminal.aside, transient=True, disable=not terminal.aside.is_terminal
    )
    session = None
    try:
        session = Session(url, terminal, progress)
        with session.client:
            yield session
    except (ClientError, KeyboardInterrupt) as error:
        progress.stop()
        _explain(terminal, error, session)
        raise typer.Exit(_exit_code(error)) from None
    finally:
        progress.stop()


def _explain(terminal: Terminal, error: BaseException, session: Session | None) -> None:
    message = "Interrupted." if isinstance(error, KeyboardInterrupt) else str(error)
    if isinstance(error, Refused) and session and session.takes_flags:
        message = error.explain(as_flags)
    terminal.remark(message if isinstance(error, KeyboardInterrupt) else f"Error: {message}", "red")
    document: dict[str, Any] = {"error": error.problem if isinstance(error, Refused) else {"detail": message}}
    if session and (work := session.work):
        document[_noun(work)] = work.state
        if not isinstance(error, JobFailed):
            fate = "Its result is kept by the service" if work.done else f"The {_noun(work)} goes on"
            terminal.remark(f"{fate}. Come back with: {session.command('wait', work)}")
        if not work.done:
            terminal.remark(f"Or stop it with: {session.command('cancel', work)}")
    terminal.document(document)


def _exit_code(error: BaseException) -> int:
    if isinstance(error, Refused):
        if error.status in (401, 403):
            return NOT_ALLOWED
        return UNAVAILABLE if error.status == 429 or error.status >= 500 else BAD_INPUT
    codes = {
        KeyboardInterrupt: INTERRUPTED,
        BadInput: BAD_INPUT,
        JobCanceled: CANCELED,
        JobFailed: FAILED,
        StillRunning: TIMED_OUT,
    }
    return codes.get(type(error), UNAVAILABLE)


def _noun(work: Finished | Study) -> str:
    return "study" if isinstance(work, Study) else "job"
