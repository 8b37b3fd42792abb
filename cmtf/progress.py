"""A progress bar where somebody is watching: in a terminal or a notebook, and never in a log."""

import sys
from collections.abc import Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext

from cmtf.engines import OnProgress


def progress_bar(activity: str, unit: str, wanted: bool) -> AbstractContextManager[OnProgress]:
    """It shows from the start of a `with` block, and vanishes at its end."""
    ipython = sys.modules.get("IPython")
    if wanted and ipython and hasattr(ipython.get_ipython(), "kernel"):
        return _in_notebook(activity, unit)
    if wanted and sys.stderr is not None and sys.stderr.isatty():
        return _in_terminal(activity, unit)
    return nullcontext(lambda done, total: None)


@contextmanager
def _in_terminal(activity: str, unit: str) -> Iterator[OnProgress]:
    from rich.console import Console
    from rich.progress import BarColumn, Progress, SpinnerColumn, TimeElapsedColumn

    columns = SpinnerColumn(), activity, BarColumn(20), "{task.description}", TimeElapsedColumn()
    with Progress(*columns, console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task("", total=None)
        # A bar that reaches its total stops its spinner, though the conclusion is yet to come.
        yield lambda done, total: bar.update(
            task, completed=done, total=total + 0.01, description=f"{done}/{total} {unit}"
        )


@contextmanager
def _in_notebook(activity: str, unit: str) -> Iterator[OnProgress]:
    """Plain HTML, since rich's bar needs ipywidgets there."""
    from IPython.display import HTML, display

    shown = display(HTML(f"{activity} <progress></progress>"), display_id=True)
    try:
        yield lambda done, total: shown.update(
            HTML(f'{activity} <progress value="{done}" max="{total}"></progress> {done}/{total} {unit}')
        )
    finally:
        shown.update(HTML(""))
