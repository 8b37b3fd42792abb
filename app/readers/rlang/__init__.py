"""R's .rds, .rda and .RData. Nothing in them is evaluated."""

from pathlib import Path

from app.readers.errors import decoding
from app.readers.reading import Context, Reading
from app.readers.rlang.contents import variables_in
from app.readers.rlang.values import load
from app.readers.variables import choose


def read_r(path: Path, context: Context) -> Reading:
    """One saved object, or a workspace of several."""
    with decoding("R"):
        return choose(list(variables_in(load(path, context.budget), context)), context)
