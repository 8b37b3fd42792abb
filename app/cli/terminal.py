"""Writing to the terminal. Results go to standard output, and everything else to standard error."""

import json
from collections.abc import Iterable, Sequence
from typing import Any

from rich.console import Console
from rich.table import Table
from rich.text import Text


def plain(value: object, style: str = "") -> Text:
    """Names and labels come from users' files: neither markup nor escape codes in them may act."""
    return Text("".join(c if c.isprintable() or c == "\n" else "�" for c in str(value)), style=style)


def table(headings: Sequence[str], rows: Iterable[Sequence[object]], numbers: Sequence[str] = ()) -> Table:
    grid = Table(box=None, pad_edge=False, header_style="bold")
    for heading in headings:
        # An id is there to be copied, so it is never wrapped.
        justify: Any = "right" if heading in numbers else "left"
        grid.add_column(heading, justify=justify, overflow="fold", no_wrap=heading in ("Id", "Status"))
    for row in rows:
        grid.add_row(*(cell if isinstance(cell, Text) else plain(cell) for cell in row))
    return grid


class Terminal:
    def __init__(self, as_json: bool) -> None:
        self.as_json = as_json
        self.out = Console(highlight=False, quiet=as_json)
        self.aside = Console(highlight=False, stderr=True)
        if not self.out.is_terminal:
            self.out.width = 200

    def say(self, text: object, style: str = "") -> None:
        self.out.print(plain(text, style), soft_wrap=True)

    def remark(self, text: object, style: str = "") -> None:
        self.aside.print(plain(text, style), soft_wrap=True)

    def document(self, document: Any) -> None:
        if self.as_json:
            print(json.dumps(document, indent=2))
