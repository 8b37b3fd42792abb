"""Flags that stand for the keywords of `cmtf.fit`, so that a simple model needs no spec file."""

import inspect
import json
import shlex
from collections.abc import Callable, Iterator, Mapping
from functools import wraps
from typing import Annotated, Any

import typer

Command = Callable[..., None]


def _flag(kind: Any, panel: str, metavar: str | None, help: str, *names: str) -> Any:
    return Annotated[kind | None, typer.Option(*names, metavar=metavar, help=help, rich_help_panel=panel)]


_READING, _MODEL = "Reading a data file", "The model"

READING = {
    "slice_by": _flag(str, _READING, "COLUMN", "Splits a table into slices."),
    "index": _flag(list[str], _READING, "COLUMN", "A long table: one for each mode."),
    "value": _flag(str, _READING, "COLUMN", "A long table: the one with the number."),
    "row_labels": _flag(str, _READING, "COLUMN", "Names the rows, or 'none'."),
    "exclude": _flag(list[str], _READING, "COLUMN", "To drop. Repeatable."),
    "variable": _flag(str, _READING, "NAME", "The part of a file that has several."),
    "sheet": _flag(str, _READING, "NAME", "Of a workbook."),
    "set": _flag(list[str], _READING, "KEY=VALUE", "Any other keyword of `cmtf.fit`, in YAML. Repeatable."),
}
MODEL = {
    "model": _flag(str, _MODEL, "KIND", "matrix, cp or parafac2."),
    "nonnegative": _flag(bool, _MODEL, None, "Keep every factor at 0 or above.", "--nonnegative"),
    "starts": _flag(int, _MODEL, "N", "Independent starts. Default: 8."),
    "seed": _flag(int, _MODEL, "N", "Of their random choices. Default: 0."),
}
RANK = {"rank": _flag(int, _MODEL, "N", "The number of components.")}


def with_flags(flags: Mapping[str, Any]) -> Callable[[Command], Command]:
    """Gives a command these options. Those that are used reach it as its first argument, a dictionary."""

    def decorate(command: Command) -> Command:
        @wraps(command)
        def with_keywords(**arguments: Any) -> None:
            given = {name: value for name in flags if (value := arguments.pop(name)) not in (None, [])}
            command(_keywords(given), **arguments)

        own = list(inspect.signature(command).parameters.values())[1:]
        kind = inspect.Parameter.KEYWORD_ONLY
        added = [inspect.Parameter(name, kind, default=None, annotation=flag) for name, flag in flags.items()]
        with_keywords.__signature__ = inspect.Signature([*own, *added])  # type: ignore[attr-defined]
        with_keywords.__annotations__ = {each.name: each.annotation for each in (*own, *added)}
        return with_keywords

    return decorate


def as_flags(options: Mapping[str, Any]) -> str:
    """Reader options as they are typed."""
    return shlex.join(word for name, value in options.items() for word in _words(name, value))


def _words(name: str, value: Any) -> Iterator[str]:
    if name not in READING:
        from app.cli.spec_files import read_value

        is_plain = isinstance(value, str) and value.isprintable() and read_value(value) == value
        yield from ("--set", f"{name}={value if is_plain else json.dumps(value, ensure_ascii=False)}")
        return
    for own in value if isinstance(value, list) else [value]:
        yield from (f"--{name.replace('_', '-')}", str(own))


def _keywords(given: dict[str, Any]) -> dict[str, Any]:
    keywords = dict(map(_setting, given.pop("set", []))) | given
    if keywords.pop("nonnegative", False):
        others = keywords.get("constraints", [])
        keywords["constraints"] = ["nonnegative", *(others if isinstance(others, list) else [others])]
    return keywords


def _setting(text: str) -> tuple[str, Any]:
    from app.cli.spec_files import read_value

    name, equals, value = text.partition("=")
    if not equals:
        raise typer.BadParameter(f"'{text}' is not of the form KEY=VALUE", param_hint="--set")
    return name.replace("-", "_"), read_value(value)
