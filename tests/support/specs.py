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


def endless_export(api):
    """The path of a workbook of 27 million cells, which takes minutes to write."""
    sparse = {"coordinates": [[n, n, n] for n in range(300)], "values": [1] * 300}
    tensor = api.post("/v1/tensors", json=sparse).raise_for_status().json()["id"]
    return f"/v1/jobs/{api.fit(quick(tensor, starts=1, max_iterations=1))}/reconstructions/x?format=xlsx"
