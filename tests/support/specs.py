"""Small specs for tests of the service."""

import numpy as np


def cube(seed=0, shape=(7, 6, 5)):
    return np.random.default_rng(seed).uniform(size=shape)


def quick(data, **options):
    """Done in milliseconds."""
    datasets = {"x": {"data": data, "model": "cp", "rank": 2}}
    return {"datasets": datasets, "options": {"starts": 2, "max_iterations": 10, "init": "random"} | options}


def endless(data, **options):
    """Runs until it is stopped."""
    return quick(data, **{"starts": 1, "max_iterations": 10**9, "tolerance": 0} | options)
