"""Filling the templates. Whatever is not a figure's own markup is escaped."""

import json
from datetime import UTC, datetime
from math import floor
from typing import Any

from jinja2 import Environment, PackageLoader, StrictUndefined

from solver.spec import Part

_MOST_MATRIX_ENTRIES = 400
_LINE = 100


def render(template: str, **context: Any) -> str:
    """A report's HTML."""
    return _TEMPLATES.get_template(template).render(context)


def _figure(value: float | None, style: str = ".4g", unit: str = "") -> str:
    return "–" if value is None else f"{value:{style}}{unit}".replace("-", "−")


def _consistency(value: float | None) -> str:
    """How far below zero says nothing more."""
    return "< 0" if value is not None and value < 0 else _figure(value, ".0f")


def _congruence(value: float | None) -> str:
    """Rounded down, lest one that just fails seem to pass."""
    return _figure(value and floor(1000 * value + 1e-9) / 1000, ".3f")


def _moment(timestamp: str) -> str:
    return f"{datetime.fromisoformat(timestamp).astimezone(UTC):%Y-%m-%d %H:%M} UTC"


def _spec_text(spec: Part) -> str:
    return _indented(spec.model_dump(exclude_none=True), "")


def _indented(node: Any, margin: str) -> str:
    """JSON with short parts on one line, and with large matrices left out."""
    is_matrix = isinstance(node, list) and node and isinstance(node[0], list)
    if is_matrix and len(node) * len(node[0]) > _MOST_MATRIX_ENTRIES:
        return f'"a {len(node)} × {len(node[0])} matrix, left out of the report"'
    line = json.dumps(node, ensure_ascii=False)
    if len(margin) + len(line) <= _LINE or not isinstance(node, dict | list):
        return line
    inner = margin + "  "
    if isinstance(node, dict):
        parts = [f"{_indented(key, '')}: {_indented(value, inner)}" for key, value in node.items()]
    else:
        parts = [_indented(value, inner) for value in node]
    return f"{line[0]}\n{inner}" + f",\n{inner}".join(parts) + f"\n{margin}{line[-1]}"


_TEMPLATES = Environment(
    loader=PackageLoader(str(__package__)),
    autoescape=True,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
_TEMPLATES.filters.update(
    figure=_figure, congruence=_congruence, consistency=_consistency, moment=_moment, spec_text=_spec_text
)
# Compiled on import, they are ready in every process that is forked to draw a report.
for _name in _TEMPLATES.list_templates():
    _TEMPLATES.get_template(_name)
