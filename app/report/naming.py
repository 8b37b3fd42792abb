"""Names beside the points of a scatter plot."""

from collections.abc import Iterable
from itertools import product

import numpy as np

from app.report.canvas import LETTER, LINE, NARROWEST, Name, Panel, shortened
from app.report.scales import Scale
from solver.common import Floats

_GAP = 4


def name_points(panel: Panel, points: Floats, scale: Scale, wanted: Iterable[int]) -> None:
    """Name each wanted point at the first corner, if any, where that covers no other point or name."""
    axes, size = panel.axes, np.array([min(panel.width, 1.15 * NARROWEST), panel.height])
    axes.autoscale_view()
    parts = (axes.transScale + axes.transLimits).transform(points)
    places = parts * size
    taken: list[tuple[Floats, Floats]] = []
    for index in wanted:
        name = shortened(scale.name(index), 18)
        extent = np.array([LETTER * len(name), LINE - 3])
        for up, right in product((1, -1), repeat=2):
            middle = places[index] + np.array([right, up]) * (_GAP + extent / 2)
            inside = (np.abs(middle - size / 2) + extent / 2 <= size / 2 + _GAP).all()
            on_a_point = (np.abs(places - middle) < extent / 2 + _GAP - 1).all(axis=1).any()
            on_a_name = any(
                (np.abs(middle - other) < (extent + own) / 2 + [5, 0]).all() for other, own in taken
            )
            if inside and not on_a_point and not on_a_name:
                taken.append((middle, extent))
                across, height = (100 * parts[index]).round(2).tolist()
                panel.names.append(Name(across, height, name, right > 0, up > 0))
                break
