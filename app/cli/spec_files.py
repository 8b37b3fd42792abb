"""A spec from a JSON or YAML file, or from data files and flags."""

import json
import re
from collections.abc import Iterable, Sequence
from pathlib import Path
from typing import Any

import yaml

from cmtf.errors import BadInput
from cmtf.inputs import is_spec
from cmtf.keywords import spec_of

_SPEC_ENDINGS = (".json", ".yaml", ".yml")
_LARGEST_UNMARKED_SPEC = 100_000
"""In bytes. YAML would take minutes to find that a large table is no spec."""


def request_of(
    files: Sequence[Path], keywords: dict[str, Any], rank: float | None = None
) -> tuple[dict[str, Any], Path, bool]:
    """The spec or study, the folder of its files, and whether it comes from flags alone.

    `rank` serves where neither those nor a file give one.
    """
    if (document := _spec_among(files, keywords)) is not None:
        if keywords and is_spec(spec := document.get("spec", document)):
            spec = spec_of([spec, None], keywords)[0]
            document = document | {"spec": spec} if "spec" in document else spec
        return document, files[0].parent, False
    keywords = ({"rank": rank} if rank else {}) | keywords
    if missing := [f"--{name}" for name in ("model", "rank") if name not in keywords]:
        raise BadInput(f"to fit {files[0]}, give {' and '.join(missing)}; `cmtf inspect` shows its modes")
    name = re.sub(r"[*?[\]]", "", files[0].name.partition(".")[0][:100]) if len(files) == 1 else ""
    return spec_of([list(files), None], keywords, dataset=name or "data")[0], Path(), True


def read_value(text: str) -> Any:
    """A value in YAML; or else the text itself, as a comma is."""
    try:
        return yaml.load(text, _Loader)
    except (BadInput, yaml.YAMLError):
        return text


def _spec_among(files: Sequence[Path], keywords: dict[str, Any]) -> dict[str, Any] | None:
    """None for data. JSON can be either, and a spec in YAML can have any name."""
    path = files[0]
    is_marked = path.suffix.lower() in _SPEC_ENDINGS
    if len(files) > 1 or not (is_marked or path.is_file()):
        return None if keywords or len(files) > 1 else read_spec(path)
    if not is_marked and (
        keywords.keys() & {"model", "rank"} or path.stat().st_size > _LARGEST_UNMARKED_SPEC
    ):
        return None
    try:
        document = read_spec(path)
    except BadInput:
        if "model" in keywords:
            return None
        raise
    return document if is_spec(document) or "model" not in keywords else None


def read_spec(path: Path) -> dict[str, Any]:
    try:
        content = path.read_bytes()
        if path.suffix.lower() == ".json":
            document = json.loads(content, object_pairs_hook=_without_repeats)
        else:
            document = yaml.load(content, _Loader)
    except OSError as error:
        raise BadInput(f"cannot read {path}: {error.strerror}") from None
    except json.JSONDecodeError as error:
        raise BadInput(f"{path}, line {error.lineno}, column {error.colno}: {error.msg}") from None
    except yaml.MarkedYAMLError as error:
        mark = error.problem_mark
        place = f", line {mark.line + 1}, column {mark.column + 1}" if mark else ""
        raise BadInput(f"{path}{place}: {error.problem}") from None
    except BadInput as error:
        raise BadInput(f"{path}: {error}") from None
    except (ValueError, yaml.YAMLError, RecursionError):
        raise BadInput(f"{path} is not JSON or YAML in UTF-8. {_HINT}") from None
    if not isinstance(document, dict):
        raise BadInput(f"{path} is not a spec. {_HINT}")
    return document


_HINT = "A data file needs --model and --rank, and `cmtf example` writes a spec to start from."


def _without_repeats(pairs: Iterable[tuple[Any, Any]]) -> dict[Any, Any]:
    """Both parsers would keep the last of two equal keys, and so drop a dataset without a word."""
    mapping = {}
    for key, value in pairs:
        if key in mapping:
            raise BadInput(f"'{key}' stands twice in one place")
        mapping[key] = value
    return mapping


class _Loader(yaml.SafeLoader):
    """Plain values are read as JSON reads them. YAML 1.1 takes 1e-8 for text, and the column NO for false."""

    yaml_implicit_resolvers: dict[Any, Any] = {}

    def construct_mapping(self, node: yaml.MappingNode, deep: bool = False) -> dict[Any, Any]:
        _without_repeats((key.value, None) for key, _ in node.value if isinstance(key, yaml.ScalarNode))
        return super().construct_mapping(node, deep)


for _tag, _pattern in {
    "null": r"|~|null",
    "bool": r"true|false|True|False",
    "int": r"[-+]?(0|[1-9]\d*)",
    "float": r"[-+]?(\d+\.\d*|\.\d+|\d+(?=[eE]))([eE][-+]?\d+)?",
    "merge": r"<<",
}.items():
    _Loader.add_implicit_resolver(f"tag:yaml.org,2002:{_tag}", re.compile(f"(?:{_pattern})$"), None)
