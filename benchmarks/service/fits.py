"""The paper's first experiment, with its iterations set so that it takes a given time."""

from typing import Any

from app.examples import EXAMPLES
from tests.support.service import Api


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
