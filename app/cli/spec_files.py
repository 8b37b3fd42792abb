"""Reading a spec from JSON or YAML."""

import json
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any

import yaml

from app.client import BadInput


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


_HINT = "A spec names the data files and the model; `cmtf example` writes one to start from."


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
