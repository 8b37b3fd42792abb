"""From the arguments of `fit` and `project` to the requests that they stand for."""

import os
from collections.abc import Callable, Mapping, Sequence
from difflib import get_close_matches
from typing import Any

from cmtf.encoding import paths_in
from cmtf.errors import BadInput
from cmtf.inputs import counts_rows, is_frame, is_grouped, is_spec
from cmtf.specs import TENSOR_ID, Document, Source, check_order

# The spec's models are the solver's, which this package does without. A test keeps these lists true.
OF_DATASETS = (
    *("model", "rank", "constraints", "preprocess", "edits", "loss", "weights", "robust", "weight"),
    *("normalize", "slice_mode", "varying_mode", "cross_product"),
)
OF_OPTIONS = (
    *("starts", "seed", "max_iterations", "tolerance", "feasibility_tolerance", "time_limit", "stabilize"),
    "init",
)
_OF_LAYOUT = (
    *("slice_by", "index", "value", "row_labels", "columns", "exclude", "absent", "keys", "date_order"),
    *("ragged_mode", "mz_step"),
)
"""The reader options that new samples share with the model's, whatever kind of file they come in."""
OF_READERS = (
    *_OF_LAYOUT,
    *("variable", "label_variables", "sheet", "header", "skip_rows", "blank_rows", "missing", "delimiter"),
    *("decimal", "encoding", "include", "mode_names"),
)

_USAGE = 'fit(data, model="cp", rank=3), or fit(spec, data)'


def spec_of(
    arguments: Sequence[Any], keywords: Document, labels: Sequence[Any] | None = None, dataset: str = "data"
) -> tuple[dict[str, Any], Document]:
    """The spec and its data by name, for either way of calling `fit`. Data alone is called `dataset`."""
    refuse_unknown(keywords, [*OF_DATASETS, *OF_OPTIONS, *OF_READERS, "name"])
    first, second, *misplaced = arguments
    if misplaced or isinstance(second, int) or (isinstance(second, str) and not is_spec(first)):
        raise BadInput(f"the model and the rank are keywords, and follow the data: {_USAGE}")
    check_order(first, second)
    reading = _among(keywords, OF_READERS)
    if is_spec(first):
        if reading or labels:
            name = next(iter(reading), "labels")
            raise BadInput(f"`{name}` is for data without a spec; in a spec, options stand beside `file`")
        spec = first.model_dump(exclude_unset=True) if hasattr(first, "model_dump") else dict(first)
        return _with_keywords(spec, keywords), {} if second is None else by_dataset(
            second, spec.get("datasets")
        )
    if (first is None) == (second is None):
        raise BadInput(f"give data and keywords, or a spec with 'datasets' and its data: {_USAGE}")
    if missing := [name for name in ("model", "rank") if name not in keywords]:
        raise BadInput(f"`{missing[0]}` is needed, which only a spec with 'datasets' does without: {_USAGE}")
    data = second if first is None else first
    fields = {"data": source_of(data, dataset, reading, labels)}
    # Of batches that happen to be equally long, it is still the rows that vary.
    is_split = "slice_by" in reading or is_grouped(data)
    if is_split and keywords["model"] == "parafac2" and not _among(keywords, ["slice_mode", "ragged_mode"]):
        fields["varying_mode"] = 0
    return _with_keywords({"datasets": {dataset: fields}}, keywords), {}


def by_dataset(data: Any, datasets: Any) -> Document:
    """Data that is no dictionary is that of the only dataset."""
    if isinstance(data, Mapping):
        return data
    if not isinstance(datasets, Mapping) or len(datasets) != 1:
        raise BadInput("with several datasets, give the data by their names, as in {'visits': data}")
    return dict.fromkeys(datasets, data)


def source_of(data: Any, name: str, options: Document, labels: Sequence[Any] | None = None) -> Any:
    """What stands in a spec for `data` that is read with these `options`. Text is a file's name, or an id."""
    is_stored = isinstance(data, str) and TENSOR_ID.fullmatch(data)
    if labels and (is_stored or paths_in(data)):
        raise BadInput("a file's labels come from the file; `labels` is for arrays")
    if is_stored and options:
        raise BadInput(f"{data} has been read already, so `{next(iter(options))}` does not apply to it")
    if is_stored:
        return data
    if isinstance(data, Mapping) and isinstance(data.get("file"), str | os.PathLike | list):
        return {**data, **options}
    if paths := paths_in(data):
        return {"file": paths, **options}
    if is_frame(data) and "slice_by" in options and counts_rows([data.index]):
        data = data.reset_index(drop=True)
    return Source(name, data, dict(options), labels)


def new_samples(data: Any, name: str, options: Document, earlier: Callable[[str], Document]) -> Any:
    """Without `options`, a table or a file has the layout that the `earlier` options give this dataset."""
    refuse_unknown(options, OF_READERS)
    is_file = paths_in(data) and not (isinstance(data, str) and TENSOR_ID.fullmatch(data))
    if not options and (is_file or is_frame(data)):
        options = _among(earlier(name), _OF_LAYOUT)
    return source_of(data, name, options)


def refuse_unknown(keywords: Document, known: Sequence[str]) -> None:
    """Name the nearest of the `known`."""
    for name in keywords.keys() - set(known):
        nearest = get_close_matches(name, known, n=1)
        hint = f"did you mean '{nearest[0]}'?" if nearest else f"choose from {', '.join(known)}"
        raise BadInput(f"unknown keyword '{name}'; {hint}")


def _with_keywords(spec: dict[str, Any], keywords: Document) -> dict[str, Any]:
    """They take precedence, in every dataset. What is malformed is left for the spec's checks to name."""
    fields, datasets = _among(keywords, OF_DATASETS), spec.get("datasets")
    for name in fields.keys() & {"constraints", "preprocess", "edits"}:
        parts = [fields[name]] if isinstance(fields[name], str | Mapping) else fields[name]
        fields[name] = list(map(_typed, parts)) if isinstance(parts, list | tuple) else parts
    if "loss" in fields:
        fields["loss"] = _typed(fields["loss"])
    if fields and isinstance(datasets, Mapping):
        spec["datasets"] = {name: _updated(own, fields) for name, own in datasets.items()}
    if options := _among(keywords, OF_OPTIONS):
        spec["options"] = _updated(spec.get("options", {}), options)
    return spec | _among(keywords, ["name"])


def _updated(part: Any, changes: Document) -> Any:
    return {**part, **changes} if isinstance(part, Mapping) else part


def _typed(part: Any) -> Any:
    return {"type": part} if isinstance(part, str) else part


def _among(keywords: Document, names: Sequence[str]) -> dict[str, Any]:
    return {name: value for name, value in keywords.items() if name in names and value is not None}
