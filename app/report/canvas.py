"""Figures that become inline SVG, so that their text stays text and is sharp at any size."""

import base64
import io
import re
import warnings
from dataclasses import dataclass

import matplotlib
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, NullLocator
from PIL import Image

INK, NEUTRAL, GREY, PALE, ALERT = "#1f2933", "#52606d", "#7b8794", "#e4e7eb", "#b42318"
WIDTH = 10.0
MOST_VECTOR_MARKS = 300
"""Above this many marks in a panel, they are embedded as a picture, whose size is bounded."""

_RASTER_DPI = 130
_LONGEST_LABEL = 28

# Set once and never changed, because a context that swaps these is not thread-safe.
matplotlib.rcParams.update(
    {
        "text.parse_math": False,
        "text.usetex": False,
        "svg.fonttype": "none",
        "font.sans-serif": ["DejaVu Sans", "Verdana"],
        "font.size": 8.5,
        "text.color": INK,
        "axes.edgecolor": GREY,
        "axes.labelcolor": INK,
        "axes.linewidth": 0.7,
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 9,
        "axes.titleweight": "bold",
        "axes.formatter.limits": (-4, 6),
        "axes.formatter.useoffset": False,
        "figure.constrained_layout.hspace": 0.08,
        "figure.constrained_layout.wspace": 0.04,
        "legend.frameon": False,
        "xtick.color": GREY,
        "ytick.color": GREY,
        "xtick.labelcolor": INK,
        "ytick.labelcolor": INK,
    }
)
# The browser draws the text, with fonts that have the glyphs.
warnings.filterwarnings("ignore", message=r"Glyph \d+ .*missing from font")


@dataclass(frozen=True)
class Plot:
    """A drawn figure with its caption."""

    svg: Markup
    caption: str


def panels(
    count: int, columns: int, height: float, width: float = WIDTH, **options: object
) -> tuple[Figure, list[Axes]]:
    """`count` panels, `columns` to a row, each row `height` inches high."""
    rows = -(-count // columns)
    figure = Figure(figsize=(width, rows * height + 0.45), layout="constrained")
    grid = figure.subplots(rows, columns, squeeze=False, **options)  # type: ignore[call-overload]
    for spare in grid.ravel()[count:]:
        spare.remove()
    return figure, list(grid.ravel()[:count])


def finish(figure: Figure, caption: str) -> Plot:
    """The figure as SVG that can stand within a page."""
    text = io.StringIO()
    # Left to `savefig`, the layout would cost a whole further drawing.
    if engine := figure.get_layout_engine():
        engine.execute(figure)
        figure.set_layout_engine(None)
    metadata = dict.fromkeys(["Creator", "Date", "Format", "Type"])
    figure.savefig(text, format="svg", dpi=_RASTER_DPI, metadata=metadata)
    svg = text.getvalue()
    # Group ids would repeat from figure to figure, and one font rule for the page replaces one a word.
    svg = re.sub(r'<g id="[^"]*"', "<g", svg[svg.index("<svg") :])
    svg = re.sub(r" ?font-family: '[^;\"<>]*;?", "", svg)
    svg = re.sub(r'(?<=href="data:image/png;base64,)[^"<>]+(?=" [^<>]*/>)', _with_palette, svg)
    svg = re.sub(r">\s*\n\s*<", "><", svg)
    return Plot(Markup(svg), caption)


def plain_logarithmic(axis: Axis) -> None:
    """Ticks for a logarithmic axis. The usual ones are typeset as mathematics, which is turned off."""
    low, high = axis.get_view_interval()
    if high < 100 * low:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter("{x:g}")
    axis.set_minor_locator(NullLocator())


def shortened(label: str, longest: int = _LONGEST_LABEL) -> str:
    """One line, cut in the middle, because ids often differ only at their end."""
    label = "".join(character if character.isprintable() else " " for character in label)
    if len(label) <= longest:
        return label
    return f"{label[: longest // 2]}…{label[-((longest - 1) // 2) :]}"


def _with_palette(picture: re.Match[str]) -> str:
    """A third of the bytes. The page is white, so transparency can go too."""
    image = Image.open(io.BytesIO(base64.b64decode(picture[0]))).convert("RGBA")
    flat = Image.alpha_composite(Image.new("RGBA", image.size, "white"), image).convert("RGB")
    content = io.BytesIO()
    flat.quantize(64, Image.Quantize.MAXCOVERAGE).save(content, "png")
    return base64.b64encode(content.getvalue()).decode()
