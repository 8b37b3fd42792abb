"""One coupling of each form, between two factors of 5 rows and 2 components."""

import numpy as np

_rng = np.random.default_rng(0)
COUPLINGS = {
    "exact": ("exact", {}, {}),
    "partial": ("partial", {"components": [0, 1]}, {"components": [2, 0]}),
    "rows": ("linear", {"left": _rng.random((3, 5))}, {"left": _rng.random((3, 5))}),
    "components": ("linear", {"right": _rng.random((2, 2))}, {}),
    "both sides": ("linear", {"left": _rng.random((5, 5))}, {"shared_right": _rng.random((2, 2))}),
    "general": ("general", {"transform": _rng.random((4, 10))}, {"shared_transform": _rng.random((10, 4))}),
}


def coupling_of(case):
    kind, *fields = COUPLINGS[case]
    members = [{"dataset": name, "mode": 0, **own} for name, own in zip("xy", fields, strict=True)]
    return {"type": kind, "members": members}
