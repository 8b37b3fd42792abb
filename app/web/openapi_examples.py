"""An example for every route. Where one needs an id, static/docs.js runs the example that makes it."""

from typing import Any

from fastapi import FastAPI

_TENSOR = "EXAMPLE_TENSOR_ID"
_DESCRIPTION = f"""
Every example here runs as it stands: open a route and press Execute. Where it says `{_TENSOR}`,
`EXAMPLE_JOB_ID` or `EXAMPLE_STUDY_ID`, this page first runs the example that creates one, and puts its id in.
Your own ids work too. If the service needs an API key, give it under Authorize.
"""
_PATH_PARAMETERS = {
    "tensor_id": _TENSOR,
    "job_id": "EXAMPLE_JOB_ID",
    "study_id": "EXAMPLE_STUDY_ID",
    "dataset": "mixtures",
}
_QUERY_PARAMETERS = {
    ("/v1/jobs/{job_id}/calibrations/{dataset}", "column"): "dye",
    ("/v1/jobs/{job_id}/contributions/{dataset}", "index"): 0,
}
_MIXTURES = [
    [0.41, 1.02, 0.69, 0.21, 0.01],
    [0.01, 0.19, 0.61, 0.99, 0.52],
    [0.19, 0.61, 0.64, 0.59, 0.24],
    [0.33, 0.83, 0.69, 0.37, 0.11],
    [0.08, 0.37, None, 0.85, 0.39],
    [0.41, 1.09, 1.01, 0.69, 0.26],
    [0.21, 0.69, 0.96, 1.11, 0.49],
    [0.11, 0.33, 0.31, 0.25, 0.09],
    [0.29, 0.85, 0.92, 0.83, 0.36],
    [0.05, 0.18, 0.29, 0.43, 0.21],
]
_DYE = [1.0, 0.0, 0.5, 0.8, 0.2, 1.0, 0.5, None, None, 0.1]


def _spec(data: Any) -> dict[str, Any]:
    dataset = {"data": data, "model": "matrix", "rank": 2, "constraints": [{"type": "nonnegative"}]}
    return {"name": "example", "datasets": {"mixtures": dataset}, "options": {"starts": 2}}


def _bodies(data: Any) -> dict[str, Any]:
    return {
        "/v1/tensors/{tensor_id}/edits": {"edits": [{"type": "keep", "mode": 1, "range": [450, None]}]},
        "/v1/jobs": _spec(data),
        "/v1/studies": {"spec": _spec(data), "grid": {"rank": [1, 2]}},
        "/v1/jobs/{job_id}/projections": {"datasets": {"mixtures": {"data": data}}},
    }


def add_examples(api: FastAPI) -> None:
    plain = api.openapi

    def openapi() -> dict[str, Any]:
        if api.openapi_schema is None:
            _illustrate(plain())
        return plain()

    api.description = _DESCRIPTION
    api.openapi = openapi  # type: ignore[method-assign]


def _illustrate(schema: dict[str, Any]) -> None:
    upload = {"values": _MIXTURES, "labels": [None, ["400", "450", "500", "550", "600"]]}
    documents = _bodies(_TENSOR) | {
        "/v1/tensors": upload | {"metadata": [{"dye": _DYE}, None]},
        "/v1/jobs/{job_id}/validations": {"method": "split_half"},
        "/v1/jobs/{job_id}/calibrations/{dataset}": {"known": _DYE},
    }
    forms = _bodies({"file": "mixtures.csv"})
    for path, operations in schema["paths"].items():
        for operation in operations.values():
            for parameter in operation.get("parameters", []):
                name = parameter["name"]
                if parameter["in"] == "path":
                    parameter["example"] = _PATH_PARAMETERS[name]
                elif (path, name) in _QUERY_PARAMETERS:
                    parameter["example"] = _QUERY_PARAMETERS[path, name]
            content = operation.get("requestBody", {}).get("content")
            if content and path in documents:
                content["application/json"]["example"] = documents[path]
            if content and path in forms:
                parts = content["multipart/form-data"]["schema"]["properties"]
                parts["spec"] = parts["spec"] | {"examples": [forms[path]]}
