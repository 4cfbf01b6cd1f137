"""What all plots share: colours, safe text, axes and the bytes of a file."""

import io
import itertools
import logging
import unicodedata
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cache
from typing import Any

import matplotlib as mpl
import matplotlib.style
from matplotlib import font_manager
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.textpath import TextToPath

from qmcf.base.provenance import written_by
from qmcf.base.text import printable
from qmcf.reports.palette import COLOURS

FONT_SIZE = 7.5  # points
MOST_VECTORS = 5000  # More shapes than this in one layer are embedded as an image in an SVG or a PDF.
_NAME_WIDTH = 120  # points

# Common system fonts for the scripts that matplotlib's own font lacks.
_FALLBACK_FONTS = (
    *("Noto Sans CJK JP", "Noto Sans CJK SC", "Noto Sans Devanagari", "Noto Sans Thai", "WenQuanYi Zen Hei"),
    *("Arial Unicode MS", "Hiragino Sans", "Microsoft YaHei", "Yu Gothic", "Malgun Gothic", "Nirmala UI"),
)


def colour(index: int) -> str:
    """A colour-blind-safe colour. They repeat after `len(COLOURS)`."""
    return COLOURS[index % len(COLOURS)]


def literal(text: str) -> str:
    """Users' text as matplotlib must be given it to draw it as it is.

    A control character, or one that no font in use can draw, is written as its escape.
    """
    shown = _legible(text).replace("$", r"\$")
    return f"\N{ZERO WIDTH SPACE}{shown}" if shown.startswith("_") else shown  # Legends hide `_name`.


def shortened(name: str) -> str:
    """A name that leaves room for the plot: a long one loses its middle. It still needs `literal`."""
    whole, font = _legible(name), font_manager.FontProperties(size=FONT_SIZE)
    short, kept = whole, 13
    while len(short) > 40 or TextToPath().get_text_width_height_descent(short, font, False)[0] > _NAME_WIDTH:
        short, kept = f"{whole[: 2 * kept]}…{whole[len(whole) - kept :]}", kept - 1
    return short


@contextmanager
def lettering() -> Iterator[None]:
    """Text made within is never given to TeX, to which `literal` means nothing.

    `rc_context` would also undo what a notebook sets at its first figure, and no later one would show.
    """
    usetex, parse_math = mpl.rcParams["text.usetex"], mpl.rcParams["text.parse_math"]
    mpl.rcParams.update({"text.usetex": False, "text.parse_math": True})
    try:
        yield
    finally:
        mpl.rcParams.update({"text.usetex": usetex, "text.parse_math": parse_math})


def new_axes(width: float, height: float) -> Axes:
    """The axes of a new pyplot figure of this size in inches, which a notebook shows by itself."""
    import matplotlib.pyplot as plt

    return plt.subplots(figsize=(width, height), layout="constrained")[1]


def figure_bytes(
    draw: Callable[[Axes], object], ending: str, size: tuple[float, float], source: str | None = None
) -> bytes:
    """A `.png`, `.svg` or `.pdf` file of what `draw` puts on axes of `size` inches.

    The bytes are the same on every run, whatever the user's matplotlib settings. A PDF embeds
    TrueType fonts, as journals ask, and the text of an SVG stays text.
    Its metadata name qmcf, and any `source`.
    """
    installed = set(font_manager.get_font_names())
    settings: dict[str, Any] = {
        "font.family": ["sans-serif", *(name for name in _FALLBACK_FONTS if name in installed)],
        "pdf.fonttype": 42,
        "svg.fonttype": "none" if ending == ".svg" else "path",
        "svg.hashsalt": "qmcf",
    }
    file = io.BytesIO()
    with mpl.style.context(["default", settings]), _quiet_fonts():
        figure = Figure(figsize=size, layout="constrained")
        draw(figure.add_subplot())
        figure.savefig(file, format=ending[1:], dpi=300, metadata=_metadata(ending, source))
    return file.getvalue()


def _metadata(ending: str, source: str | None) -> dict[str, str | None]:
    """What made a picture, and from what, under each format's own keys. It has no date."""
    maker, about, blank = {
        ".png": ("Software", "Source", ()),
        ".pdf": ("Creator", "Subject", ("CreationDate",)),
        ".svg": ("Creator", "Source", ("Date", "Format", "Type")),
    }[ending]
    return {**dict.fromkeys(blank), maker: written_by(), about: source and printable(source)}


def settle(ax: Axes) -> tuple[float, float]:
    """Give the axes the place and limits they will be drawn with. Returns their size in points."""
    figure: Any = ax.figure
    if engine := figure.figure.get_layout_engine():  # The axes may be in a subfigure.
        engine.execute(figure.figure)
    ax.apply_aspect()
    return ax.bbox.width * 72 / figure.dpi, ax.bbox.height * 72 / figure.dpi


@contextmanager
def _quiet_fonts() -> Iterator[None]:
    """No word about a fallback font that has no bold, or about glyphs that an SVG leaves to its viewer."""

    def matters(record: logging.LogRecord) -> bool:
        return "font weight" not in record.getMessage()

    log = logging.getLogger(font_manager.__name__)
    log.addFilter(matters)
    try:
        with warnings.catch_warnings():
            if _viewer_has_fonts():
                warnings.filterwarnings("ignore", r"Glyph \d+ .* missing from|Matplotlib currently does not")
            yield
    finally:
        log.removeFilter(matters)


def _viewer_has_fonts() -> bool:
    return mpl.rcParams["svg.fonttype"] == "none"


def _legible(text: str) -> str:
    return "".join(
        char if char.isascii() or _drawable(char) else ascii(char)[1:-1] for char in printable(text)
    )


def _drawable(char: str) -> bool:
    if _viewer_has_fonts():
        return unicodedata.category(char) != "Cn"  # XML forbids some unassigned code points.
    return ord(char) in _code_points(tuple(mpl.rcParams["font.family"]))


@cache
def _code_points(families: tuple[str, ...]) -> set[int]:
    """What these fonts can draw both plain and bold."""
    drawn: dict[str, set[int]] = {"normal": set(), "bold": set()}
    for family, weight in itertools.product(families, drawn):
        file = font_manager.findfont(font_manager.FontProperties(family=[family], weight=weight))
        drawn[weight].update(font_manager.get_font(file).get_charmap())
    return drawn["normal"] & drawn["bold"]
