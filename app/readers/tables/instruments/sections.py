"""Exports in titled sections, as Shimadzu's LabSolutions and Thermo's Chromeleon write them."""

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import groupby, islice, takewhile
from typing import Any

from app.readers import axes
from app.readers.errors import Choice, ReadError, within
from app.readers.labels import label, labels_from
from app.readers.reading import Context, Reading
from app.readers.tables.grid import Grid, Row
from app.readers.tables.numbers import EitherMark
from app.readers.tables.parsing import parse_table
from app.readers.tables.shaping import read_tensor
from app.readers.variables import Variable, choose
from solver.common import first_few, quoted, shape_text
from solver.data import Dense, labels_of

_BRACKETED = re.compile(r"\[([^\]]+)\]")
_CHROMELEON = re.compile(r"((?:Chromatogram|Raw) Data):")
_CHROMATOGRAM = re.compile(r"chromatogram|raw data|PDA 3D", re.IGNORECASE)
_CHANNEL = re.compile(r"(?:[LG]C )?Chromatogram(?: ?\((.+)\)| (?!Data$)(.+))")
_NOT_A_SIGNAL = re.compile(r"step \(s\)|integr\. ?time.*|relative intensity", re.IGNORECASE)
_MOST_SETTINGS = 200
_NUMBERS = EitherMark(None, ())


@dataclass
class _Section:
    title: str
    settings: dict[str, str] = field(default_factory=dict)
    header: Row | None = None
    rows: list[Row] = field(default_factory=list)
    """The longest run of rows that begin with a number."""

    @property
    def channel(self) -> str:
        """ "LC Chromatogram(Detector A-Ch1)" is the channel "Detector A-Ch1"."""
        match = _CHANNEL.fullmatch(self.title)
        return match[1] or match[2] if match else self.settings.get("Channel") or self.title

    @property
    def idle(self) -> list[str]:
        """The names of the columns that hold no signal."""
        names = labels_from(self.header.cells) if self.header else []
        return [name for name in names if _NOT_A_SIGNAL.fullmatch(name)]

    @property
    def signals(self) -> int:
        return self.rows[-1].extent - 1 - len(self.idle)


def read_sections(grid: Grid, context: Context) -> Reading | None:
    """None for any other layout, and for a file whose one table needs no more than the usual reading."""
    firsts = (row.cells[0] for row in islice(grid.rows(), _MOST_SETTINGS) if row.cells)
    top = map(label, takewhile(lambda cell: not _NUMBERS.is_number(cell), firsts))
    if not any(_BRACKETED.fullmatch(title) or _CHROMELEON.fullmatch(title) for title in top):
        return None
    sections = [section for section in _sections(grid, context) if len(section.rows) > 1]
    runs = [section for section in sections if _CHROMATOGRAM.search(section.title)]
    if not runs and len(sections) < 2:
        return None
    measured = runs or sections
    traces = [section for section in measured if section.signals == 1]
    variables = [
        Variable(
            section.title,
            shape_text([len(section.rows), section.signals]),
            partial(_read_section, section, grid, context),
            candidate=section.signals > 1 and any(section is each for each in measured),
        )
        for section in sections
    ]
    if traces:
        summary = first_few([quoted(section.channel) for section in traces])
        variables.insert(
            0, Variable("channels", summary, partial(_read_channels, traces, grid, context), True)
        )
    return choose(variables, context)


def _sections(grid: Grid, context: Context) -> Iterator[_Section]:
    section, above, titles, cells = _Section(""), None, Counter[str](), 0
    for numeric, run in groupby(grid.rows(), lambda row: row.extent > 1 and _NUMBERS.is_number(row.cells[0])):
        rows = []
        for row in run:
            cells += len(row.cells)
            context.budget.foresee([cells])
            if numeric:
                rows.append(row)
                continue
            above, texts = row, labels_from(row.filled)
            if len(texts) == 2:
                section.settings[texts[0]] = texts[1]
            elif len(texts) == 1 and (
                title := _BRACKETED.fullmatch(texts[0]) or _CHROMELEON.fullmatch(texts[0])
            ):
                yield section
                titles[title[1]] += 1
                # Chromeleon describes a section before its title.
                settings = section.settings if title.re is _CHROMELEON else {}
                section = _Section(title[1] + f" {titles[title[1]]}" * (titles[title[1]] > 1), settings)
        if len(rows) > len(section.rows):
            section.rows, section.header = rows, above if above and above.extent == rows[-1].extent else None
    yield section


def _read_section(section: _Section, grid: Grid, context: Context) -> Reading:
    rows = [*filter(None, [section.header]), *section.rows]
    own = context.with_options(
        header=bool(section.header) or context.options.header,
        skip_rows=rows[0].number - 1,
        row_labels="1",
        # Counts are whole numbers, so only the times show the decimal mark.
        decimal=context.options.decimal or ("," if "," in str(rows[-1].cells[0]) else None),
        exclude=section.idle,
        missing=[*context.options.missing, "n.a."],
    )
    reading = read_tensor(parse_table(Grid(lambda: iter(rows), grid.delimiter), own), "sections", own)
    tensor: Any = reading.tensor
    if section.signals == 1:
        tensor = axes.relabelled(tensor, 1, [section.channel])
    elif section.title == "PDA 3D" and (points := axes.points_of(tensor.labels[1])) is not None:
        # LabSolutions writes 254 nm as 25400.
        tensor = axes.relabelled(tensor, 1, labels_from(points / 100 if points.min() > 10_000 else points))
        tensor = replace(tensor, mode_names=["R.Time (min)", "Wavelength (nm)"])
    if (factor := _multiplier(section)) != 1:
        tensor = replace(tensor, values=tensor.values * factor)
        reading.warnings.append(
            f"the values of {quoted(section.channel)} were multiplied by {factor:g}, as the file says"
        )
    return Reading(
        tensor, "sections", reading.warnings, understood={"decimal": reading.understood["decimal"]}
    )


def _multiplier(section: _Section) -> float:
    text = section.settings.get("Intensity Multiplier", "1").replace(",", ".")
    if not _NUMBERS.is_number(text):
        raise ReadError(f"the intensity multiplier {quoted(text)} is not a number")
    return _NUMBERS.parse(text) or 1


def _read_channels(traces: Sequence[_Section], grid: Grid, context: Context) -> Reading:
    readings = []
    for section in traces:
        with within(f"section {quoted(section.title)}"):
            readings.append(_read_section(section, grid, context))
    if len(readings) == 1:
        return readings[0]
    times: list[Any] = [labels_of(reading.tensor)[0] for reading in readings]
    signals = [reading.tensor.values[:, 0] for reading in readings]
    on_axes = all(axes.points_of(own) is not None for own in times)
    common, values = axes.side_by_side(times, signals, context.budget) if on_axes else (None, signals[0])
    if common is None or common.interleaved is not None:
        runs = [
            f"{quoted(section.title)} has {', '.join(own[:3])}, ..."
            for section, own in zip(traces, times, strict=True)
        ]
        raise ReadError(
            f"the channels were not measured at the same points: {first_few(runs, 4)}; "
            "name one with `variable`",
            (Choice(section.channel, {"variable": section.title}) for section in traces),
        )
    axis = (readings[0].tensor.mode_names or [None])[0]
    tensor = Dense(
        values, [common.labels, [section.channel for section in traces]], mode_names=[axis, "Channel"]
    )
    warnings = [warning for reading in readings for warning in reading.warnings]
    return replace(readings[0], tensor=tensor, warnings=warnings + axes.differences(common, "times"))
