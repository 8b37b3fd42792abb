"""The paper's first experiment, with its iterations set so that it takes a given time."""

import time
from typing import Any

from app.examples import EXAMPLES
from tests.support.service import Api, checked


def fit_lasting(api: Api, seconds: float, starts: int) -> dict[str, Any]:
    """A spec whose starts take about this much solver time together, with its data uploaded."""
    example = EXAMPLES["experiment-1"].generate(0)
    stored = example.library_spec().with_sources(lambda _, name: api.upload(example.files[name]))
    spec = stored.model_dump(mode="json", exclude_none=True)
    spec["options"] = options = {"starts": starts, "init": "random", "tolerance": 0, "max_iterations": 10}
    for _ in range(4):
        took = api.result(api.fit(spec))["seconds"]
        options["max_iterations"] = max(1, round(options["max_iterations"] * min(seconds / took, 20)))
    return spec


def time_to_result(api: Api, spec: dict[str, Any]) -> tuple[float, float]:
    """Seconds in all, and those of the solver."""
    began = time.perf_counter()
    job = checked(api.post("/v1/jobs", json=spec, headers={"Prefer": "wait=100"}), 202)
    result = api.result(job["id"])
    return time.perf_counter() - began, result["seconds"]
