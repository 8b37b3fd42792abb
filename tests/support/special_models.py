"""A small spec for each way in which a model can go beyond plain least squares, with its data in it."""

import numpy as np
from scipy import sparse
from scipy.special import expit

import solver
from app.examples.planting import noisy
from tests.support.fits import NONNEGATIVE, exact, model_of, polar

_rng = np.random.default_rng(0)
_RIDGE = {"type": "ridge", "strength": 0.01}
_POSITIVE_SCORES = NONNEGATIVE | {"modes": [2]}
_factors = [_rng.random((size, 2)) ** 2 + 0.05 for size in (12, 7, 6)]
_cube = noisy(model_of(_factors), 0.1, _rng)
_scores, _loadings = _rng.uniform(0.2, 1.5, (10, 2)), _rng.normal(size=(2, 9, 2))
_profiles = polar([_rng.normal(size=(rows, 2)) for rows in (5, 7, 4, 6, 8, 5, 6, 7, 4, 5)])
_slices, _block = (
    noisy([own * row @ loadings.T for own, row in zip(_profiles, _scores, strict=True)], 0.1, _rng)
    for loadings in _loadings
)
_course = _rng.random((6, 2)) ** 2 + 0.05
_counts = 1.0 * _rng.poisson(
    400 * model_of([_factors[1], [_rng.permutation(_course) for _ in _scores], _scores])
)
_days = [list(map(str, np.cumsum(_rng.integers(1, 9, len(own))))) for own in _slices]


def _cp(data=_cube, **fields):
    return {"data": data, "model": "cp", "rank": 2, **fields}


def _parafac2(data=_slices, **fields):
    return {"data": data, "model": "parafac2", "rank": 2, "constraints": [_POSITIVE_SCORES], **fields}


def _alone(dataset):
    return {"datasets": {"x": dataset}}


SPECIAL_MODELS = {
    "short slices": _alone(
        _parafac2([*_slices[:-2], *(own[:1] for own in _slices[-2:])], constraints=[_RIDGE])
    ),
    "weights": _alone(_cp(weights=_rng.lognormal(size=(1, 7, 6)))),
    "weights of slices": _alone(_parafac2(weights=_rng.lognormal(size=(1, 9, 1)))),
    "huber": _alone(_cp(_cube + 2 * (_rng.random(_cube.shape) < 0.04), loss={"type": "huber"})),
    "huber on slices": _alone(_parafac2(loss={"type": "huber", "threshold": 0.05})),
    "robust": _alone(
        _cp(_cube + (np.arange(12) == 3)[:, None, None] * _rng.random((7, 6)), robust={"mode": 0})
    ),
    "sparse, standardized": _alone(
        _cp(sparse.coo_array(_cube * (_cube > 0.1)), preprocess=[{"type": "standardize", "mode": 1}])
    ),
    "sparse counts": _alone(
        _cp(sparse.coo_array(1.0 * _rng.poisson(20 * model_of(_factors))), loss={"type": "kl"})
    ),
    "counts in slices": _alone(_parafac2(_counts, loss={"type": "kl"})),
    "bernoulli": _alone(
        _parafac2(
            [sparse.csr_array(1.0 * (_rng.random(own.shape) < expit(8 * own))) for own in _slices],
            loss={"type": "bernoulli"},
            constraints=[_POSITIVE_SCORES, _RIDGE | {"strength": 0.3}],
        )
    ),
    "free": _alone(_parafac2(_counts, cross_product="free", constraints=[NONNEGATIVE])),
    "soft cross-product": _alone(_parafac2(cross_product={"strength": 0.05})),
    "spacing": _alone(
        _parafac2(
            solver.Ragged(solver.Slices.of(_slices), 0, [_days, None, None]),
            constraints=[
                _POSITIVE_SCORES,
                _RIDGE,
                {"type": "smooth", "strength": 0.003, "spacing": "labels", "modes": [0]},
            ],
        )
    ),
    "soft coupling": {
        "datasets": {
            "x": _cp(),
            "y": _cp(noisy(model_of([noisy(_factors[0], 0.2, _rng), *_loadings]), 0.1, _rng)),
        },
        "couplings": [exact(("x", 0), ("y", 0), strength=0.3)],
    },
    "shared profiles": {
        "datasets": {"x": _parafac2(), "y": _parafac2(_block)},
        "couplings": [exact(("x", 0), ("y", 0))],
    },
}
