"""Loads what was installed beside this package, although users have packages of the same names.

Many a project has an `app`. So ours is imported under another name, and its own imports of `app` are sent
there. The solver cannot be renamed like that, since Numba's cache names its modules.
"""

import builtins
import sys
from importlib import import_module
from importlib.abc import MetaPathFinder
from importlib.machinery import ModuleSpec, PathFinder, SourceFileLoader
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from cmtf.errors import ClientError

_INSTALLED = Path(__file__).resolve().parent.parent
_PREFIX = "_cmtf_"
_ALIAS = f"{_PREFIX}app"


def local_engine() -> Any:
    """The `Engine` that runs the solver in this process."""
    if (found := _place_of("solver")) != _INSTALLED / "solver":
        raise ClientError(
            f"a local fit needs cmtf's package `solver`, but here that name means {found}; rename that, or "
            "fit on a service with cmtf.Client().fit(...), which needs no solver"
        )
    if "app" in sys.modules and _place_of("app") == _INSTALLED / "app":
        return import_module("app.local").Local()
    if _FINDER not in sys.meta_path:
        sys.meta_path.insert(0, _FINDER)
    return import_module(f"{_ALIAS}.local").Local()


def _place_of(name: str) -> Path | None:
    """The folder or file that `import name` gives."""
    spec = getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
    if spec is None:
        return None
    place = next(iter(spec.submodule_search_locations or []), spec.origin)
    return Path(place).resolve() if place else None


def _import(name: str, scope: Any = None, local: Any = None, names: Any = (), level: int = 0) -> ModuleType:
    is_ours = level == 0 and name.partition(".")[0] == "app"
    return __import__(_PREFIX * is_ours + name, scope, local, names, level)


class _Loader(SourceFileLoader):
    def exec_module(self, module: ModuleType) -> None:
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": _import}
        super().exec_module(module)


class _Finder(MetaPathFinder):
    def find_spec(self, name: str, path: Any, target: ModuleType | None = None) -> ModuleSpec | None:
        if name.partition(".")[0] != _ALIAS:
            return None
        found = PathFinder.find_spec(name.removeprefix(_PREFIX), path or [str(_INSTALLED)])
        if found is None or found.origin is None:
            return None
        return spec_from_file_location(name, found.origin, loader=_Loader(name, found.origin))


_FINDER = _Finder()
