"""Names beside the points of a scatter plot."""

from collections.abc import Iterable
from itertools import product

import numpy as np
from matplotlib.axes import Axes

from app.report.canvas import shortened
from app.report.scales import Scale
from solver.common import Floats

# In typographic points.
_FONT, _LETTER, _LINE, _GAP = 7.5, 4.7, 9, 3


def name_points(axes: Axes, points: Floats, scale: Scale, wanted: Iterable[int]) -> None:
    """Name each wanted point at the first corner, if any, where that covers no other point or name."""
    axes.autoscale_view()
    size = np.array(axes.bbox.size) * 72 / axes.figure.dpi
    places = (axes.transScale + axes.transLimits).transform(points) * size
    taken: list[tuple[Floats, Floats]] = []
    for index in wanted:
        name = shortened(scale.name(index), 18)
        extent = np.array([_LETTER * len(name), _LINE])
        for up, right in product((1, -1), repeat=2):
            direction = np.array([right, up])
            middle = places[index] + direction * (_GAP + extent / 2)
            inside = (np.abs(middle - size / 2) + extent / 2 <= size / 2 + _LINE).all()
            on_a_point = (np.abs(places - middle) < extent / 2 + _GAP - 0.5).all(axis=1).any()
            on_a_name = any(
                (np.abs(middle - other) < (extent + own) / 2 + [5, 0]).all() for other, own in taken
            )
            if inside and not on_a_point and not on_a_name:
                taken.append((middle, extent))
                _write(axes, name, points[index], right, up)
                break


def _write(axes: Axes, name: str, point: Floats, right: int, up: int) -> None:
    text = axes.annotate(name, tuple(point), (right * _GAP, up * (_GAP - 1)), textcoords="offset points")
    text.set(
        ha="left" if right > 0 else "right", va="bottom" if up > 0 else "top", size=_FONT, in_layout=False
    )
