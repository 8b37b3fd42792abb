"""Figures whose marks matplotlib draws, and whose text the browser sets.

Text inside a picture shrinks with it, and measuring it is most of matplotlib's work. So a panel's picture
holds only its marks and stretches to any width, while its titles, ticks and names keep their size.
"""

import base64
import io
import re
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from markupsafe import Markup
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.backends.backend_svg import FigureCanvasSVG
from matplotlib.figure import Figure
from matplotlib.ticker import LogLocator, MaxNLocator, ScalarFormatter
from PIL import Image

INK, NEUTRAL, GREY, PALE, ALERT = "#1f2933", "#52606d", "#7b8794", "#e4e7eb", "#b42318"
MOST_VECTOR_MARKS = 300
"""Above this many marks in a panel, they are embedded as a picture, whose size is bounded."""

# In pixels, as in report.css.
LETTER, LINE = 6.6, 14
NARROWEST = 260
"""The width of a panel's marks on a phone, and in a row of three."""
_PAGE, _BESIDE_MARKS = 960, 60

_RASTER_DPI = 100
_LONGEST_LABEL = 28
_STEPS = [1, 2, 2.5, 5, 10]


class Tick(NamedTuple):
    """A text at some percent of an axis, from the left or from below."""

    place: float
    text: str
    is_spare: bool = False
    """Whether it goes where the panel is narrow."""


class Name(NamedTuple):
    """A text at one corner of a point, whose place is in percent of the panel."""

    across: float
    up: float
    text: str
    is_right: bool
    is_above: bool


class Ramp(NamedTuple):
    """What the colours of a heat map stand for."""

    colours: Sequence[str]
    low: float
    high: float


class Key(NamedTuple):
    """One entry of a legend."""

    label: str
    colour: str
    shape: Literal["dot", "solid", "dashed", "dotted", "band"] = "dot"


class Side:
    """The text along one axis of a panel."""

    def __init__(self, axis: Axis, length: float) -> None:
        self.axis, self.length = axis, length
        self.is_upright = axis.axis_name == "y"  # type: ignore[attr-defined]
        self.title, self.colour = "", ""
        self.named: dict[float, str] | None = None
        """The text at some positions, in place of round numbers."""
        self.is_whole = False
        """Whether only whole numbers mean anything."""
        self.is_turned = False
        """Whether the texts stand across the axis."""

    def room(self, letters: int) -> int:
        """How many texts of so many letters fit along it."""
        each = LINE if self.is_upright or self.is_turned else LETTER * (letters + 2)
        return max(2, int(self.length / each))

    def ticks(self) -> list[Tick]:
        low, high = self.axis.get_transform().transform(np.array(self.axis.get_view_interval()))
        named = self._round_numbers() if self.named is None else self.named
        places = 100 * (self.axis.get_transform().transform(np.array([*named], float)) - low) / (high - low)
        shown = [own for own in zip(places.tolist(), named.values(), strict=True) if -0.1 <= own[0] <= 100.1]
        stride = 1
        if not self.is_upright and len(shown) > 2:
            each = LINE - 2 if self.is_turned else LETTER * (max(len(text) for _, text in shown) + 1)
            stride = int(np.ceil(100 * each / NARROWEST / (abs(shown[1][0] - shown[0][0]) or 1)))
        return [Tick(round(at, 2), text, count % stride > 0) for count, (at, text) in enumerate(shown)]

    def _round_numbers(self) -> dict[float, str]:
        low, high = sorted(self.axis.get_view_interval())
        if self.axis.get_scale() == "log":
            logarithmic = LogLocator(subs=(1, 2, 5) if high < 100 * low else (1,), numticks=6)
            if len(inside := [own for own in logarithmic.tick_values(low, high) if low <= own <= high]) > 1:
                return {value: f"{value:g}".replace("-", "−") for value in inside}
        bins = int(np.clip(self.length / (38 if self.is_upright else 65), 3, 10))
        locator = MaxNLocator(
            bins, steps=_STEPS, integer=self.is_whole, min_n_ticks=1 if self.is_whole else 2
        )
        values = [value for value in locator.tick_values(low, high) if low <= value <= high]
        if self.is_whole:
            return {value: f"{value:,.0f}" for value in values if value >= 0}
        formatter = ScalarFormatter(useOffset=False, useMathText=False, usetex=False)
        formatter.set_axis(self.axis)
        formatter.set_powerlimits((-4, 6))
        texts, power = formatter.format_ticks(values), formatter.get_offset().removeprefix("1")
        return {value: text + power if value else "0" for value, text in zip(values, texts, strict=True)}


class Panel:
    """Draw marks on its `axes`, and give their text to the panel and to its sides `x` and `y`."""

    def __init__(self, width: float, height: float) -> None:
        self.width, self.height = width, height
        self.axes: Axes = Figure((width / 72, height / 72), frameon=False).add_axes((0, 0, 1, 1))
        self.axes.set_axis_off()
        self.axes.set_title("", y=1.0)  # With a height given, matplotlib skips its slow search for one.
        self.x, self.y = Side(self.axes.xaxis, width), Side(self.axes.yaxis, height)
        self.title, self.colour, self.remark = "", "", ""
        self.names: list[Name] = []
        self.ramp: Ramp | None = None
        self.picture: Image.Image | None = None
        """Fills it, in place of any marks."""
        self.gist = ""
        """What its marks show, in sentences, for a reader who cannot see them."""

    @property
    def description(self) -> str:
        """All that a screen reader says of it."""
        sides = " against ".join(filter(None, (self.y.title, self.x.title)))
        return ". ".join(filter(None, (self.title, self.remark, sides, self.gist)))

    def svg(self) -> Markup:
        """Its marks, as SVG that fills whatever box it is given."""
        box = f'viewBox="0 0 {self.width:g} {self.height:g}" preserveAspectRatio="none"'
        content = self._marks() if self.picture is None else _filling(self.picture)
        return Markup(f'<svg {box} aria-hidden="true">{content}</svg>')

    def _marks(self) -> str:
        text, figure = io.StringIO(), self.axes.get_figure(root=True)
        assert figure is not None
        figure.dpi = _RASTER_DPI
        FigureCanvasSVG(figure).print_svg(text, metadata=dict.fromkeys(["Creator", "Date", "Format", "Type"]))
        svg = text.getvalue()
        svg = svg[svg.index(">", svg.index("<svg")) + 1 : svg.rindex("</svg>")].strip()
        # Group ids would repeat from panel to panel, and tenths of a pixel are fine enough.
        svg = re.sub(r'<g id="[^"]*"', "<g", svg)
        svg = re.sub(r"(?<=[ML] )(-?\d+(?:\.\d)?)\d* (-?\d+(?:\.\d)?)\d* \n", r"\1 \2", svg)
        svg = re.sub(r'(?<=href="data:image/png;base64,)[^"<>]+(?=" [^<>]*/>)', _with_palette, svg)
        return re.sub(r">\s*\n\s*<", "><", svg)


@dataclass(frozen=True)
class Plot:
    """Drawn panels, with their caption and their legend."""

    panels: Sequence[Panel]
    caption: str = ""
    keys: Sequence[Key] = ()

    @property
    def columns(self) -> int:
        """How many panels stand in a row of a wide page."""
        return round(_PAGE / (self.panels[0].width + _BESIDE_MARKS))


def panels(count: int, height: float, columns: int | None = None) -> list[Panel]:
    """`count` panels whose marks are `height` pixels high. By default they fill rows of up to three."""
    columns = columns or (2 if count == 4 else min(count, 3))
    return [Panel(_PAGE // columns - _BESIDE_MARKS, height) for _ in range(count)]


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
    return _encoded(flat.quantize(64, Image.Quantize.MAXCOVERAGE))


def _filling(picture: Image.Image) -> str:
    box = 'width="100%" height="100%" preserveAspectRatio="none" image-rendering="pixelated"'
    return f'<image {box} href="data:image/png;base64,{_encoded(picture)}"/>'


def _encoded(picture: Image.Image) -> str:
    content = io.BytesIO()
    picture.save(content, "png")
    return base64.b64encode(content.getvalue()).decode()
