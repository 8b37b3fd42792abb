"""What the tests of the client, the command and the page have in common."""

import socket
from contextlib import contextmanager

import numpy as np
import pandas as pd


def planted(shape=(6, 7, 5), rank=2, noise=0.01, seed=0):
    """A non-negative CP tensor with a little noise."""
    random = np.random.default_rng(seed)
    clean = np.einsum("ir,jr,kr->ijk", *(random.random((size, rank)) for size in shape))
    return clean + noise * random.standard_normal(shape)


def batches():
    """A table of twelve batches of their own lengths, which follow a PARAFAC2 model of rank 2."""
    random = np.random.default_rng(0)
    loadings, tables = random.random((6, 2)), []
    for number in range(12):
        profiles, _ = np.linalg.qr(random.standard_normal((10 + number % 3 * 5, 2)))
        values = profiles * random.uniform(1, 5, 2) @ loadings.T + random.normal(0, 0.01, (len(profiles), 6))
        tables.append(pd.DataFrame(values).add_prefix("x").assign(batch=f"b{number}"))
    return pd.concat(tables, ignore_index=True)


def cp_spec(data, name=None, rank=2, **options):
    dataset = {"data": data, "model": "cp", "rank": rank}
    return {"name": name, "datasets": {"cube": dataset}, "options": {"starts": 2} | options}


def endless_spec(data, name=None):
    """A fit that goes on until it is canceled."""
    return cp_spec(data, name, starts=1, tolerance=0, max_iterations=10**9, time_limit=300)


@contextmanager
def silent_address():
    """The URL of a port that is ours, and on which nothing listens."""
    with socket.socket() as reserved:
        reserved.bind(("127.0.0.1", 0))
        yield f"http://127.0.0.1:{reserved.getsockname()[1]}"
