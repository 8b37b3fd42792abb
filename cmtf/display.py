"""A fit in a few lines of text, and as a table with small plots for notebooks."""

from collections.abc import Mapping
from html import escape
from typing import Any

import numpy as np

from cmtf.factors import DatasetFactors, Matrix
from cmtf.records import Record

_MODELS = {"matrix": "matrix", "cp": "CP", "parafac2": "PARAFAC2"}
_LEVELS = {"good": "#009e73", "doubtful": "#e69f00", "bad": "#d55e00"}
_COLOURS = ("#0072b2", "#d55e00", "#009e73", "#cc79a7", "#e69f00", "#56b4e9", "#999999", "#8b5a2b")
_WIDTH, _HEIGHT, _MOST_SLICES, _MOST_FINDINGS = 220, 80, 8, 10

Datasets = Mapping[str, DatasetFactors]


def as_text(datasets: Datasets, metrics: Record, verdict: Record) -> str:
    """The verdict, and a line for each dataset."""
    lines = [f"  {name}: {_describe(own, metrics.datasets.get(name))}" for name, own in datasets.items()]
    codes = ", ".join(dict.fromkeys(finding.code for finding in metrics.findings))
    return (
        "\n".join([f"<cmtf.Fit: {verdict.headline}", *lines, *[f"  findings: {codes}"] * bool(codes)]) + ">"
    )


def as_html(datasets: Datasets, metrics: Record, verdict: Record) -> str:
    """The same with the findings in full, and each mode's factor."""
    findings = "".join(
        f"<li><b>{escape(finding.severity.capitalize())}:</b> {escape(finding.message)}</li>"
        for finding in metrics.findings[:_MOST_FINDINGS]
    )
    blocks = "".join(
        f"<p><b>{escape(name)}</b>: {_describe(own, metrics.datasets.get(name))}</p>"
        '<div style="display:flex;flex-wrap:wrap;gap:1em">'
        f"{''.join(_figure(own, mode) for mode in range(len(own)))}</div>"
        for name, own in datasets.items()
    )
    return (
        f'<div style="border-left:4px solid {_LEVELS[verdict.level]};padding:0 0 .5em 1em">'
        f"<p><b>{escape(verdict.headline)}.</b> {escape(' '.join(verdict.facts))}</p>"
        f"{findings and f'<ul>{findings}</ul>'}{blocks}</div>"
    )


def _describe(fitted: DatasetFactors, metrics: Record | None) -> str:
    """A dataset that a projection predicts has no `metrics`."""
    sizes = " × ".join(map(_size, fitted))
    fit = "predicted" if metrics is None else f"fit {metrics.fit:.2f}%"
    return f"{_MODELS[fitted.model]} of rank {fitted.rank}, {sizes}, {fit}"


def _size(factor: Any) -> str:
    lengths = set(map(len, factor if isinstance(factor, list) else [factor]))
    return "–".join(f"{length:,}" for length in sorted({min(lengths), max(lengths)}))


def _figure(fitted: DatasetFactors, mode: int) -> str:
    """A line for each component. Some of a varying mode's slices are overlaid."""
    factor = fitted[mode]
    slices = factor[:: -(-len(factor) // _MOST_SLICES)] if isinstance(factor, list) else [factor]
    slices = [np.nan_to_num(own[:, : len(_COLOURS)]) for own in slices]
    low, high = min(0, *(own.min() for own in slices)), max(0, *(own.max() for own in slices))
    longest = max(map(len, slices))
    lines = "".join(
        f'<polyline stroke="{colour}" points="{_points((column - low) / (high - low or 1), longest)}"/>'
        for own in slices
        for column, colour in zip(own.T, _COLOURS, strict=False)
    )
    name = escape((fitted.mode_names and fitted.mode_names[mode]) or f"mode {mode}")
    return (
        f'<div><svg width="{_WIDTH}" height="{_HEIGHT}" role="img" aria-label="The factor of {name}" '
        f'fill="none" stroke-linecap="round" style="overflow:visible">{lines}</svg>'
        f'<div style="text-align:center;font-size:smaller">{name}</div></div>'
    )


def _points(heights: Matrix, length: int) -> str:
    """Of each stretch that one pixel covers, the extremes, so that no peak is lost."""
    stretches = np.array_split(np.arange(len(heights)), min(len(heights), _WIDTH // 2))
    kept = sorted({own[pick(heights[own])] for own in stretches for pick in (np.argmin, np.argmax)})
    places = [
        f"{_WIDTH * index / max(length - 1, 1):.1f},{_HEIGHT * (1 - heights[index]):.1f}" for index in kept
    ]
    return " ".join(places * (2 if len(places) == 1 else 1))
