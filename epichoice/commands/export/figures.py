"""A report's figure made fit for print: smaller text, thinner lines and embedded fonts."""

import io
import textwrap
import warnings
from typing import Any

import matplotlib as mpl
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D
from matplotlib.text import Text

from epichoice.reports.style import PRINT_SIZE

_THINNER = 0.7
"""Lines and markers shrink about as much as the text does."""
_LETTERS_PER_INCH, _SHORTEST_LINE = 17, 16
"""Of a title in print: how many letters fit in an inch, and the fewest at which it is wrapped."""
_SETTINGS: Any = {"pdf.fonttype": 42, "svg.fonttype": "path", "svg.hashsalt": "epichoice"}
"""Type 42 is TrueType. An SVG holds its letters as outlines, so it needs no font."""
_UNDATED = {"pdf": {"CreationDate": None}, "svg": {"Date": None}}


def _fit_title(ax: Axes) -> None:
    """Wrap a title that is wider than its panel."""
    title = ax.get_title("left")
    inches = ax.get_position().width * ax.figure.bbox.width / ax.figure.dpi
    letters = max(int(inches * _LETTERS_PER_INCH), _SHORTEST_LINE)
    wrapped = textwrap.fill(title, letters, break_long_words=False)
    ax.set_title(wrapped, loc="left", fontsize=PRINT_SIZE + 1, pad=3)


def _shrink(figure: Figure) -> None:
    for artist in figure.findobj():
        if isinstance(artist, Text):
            artist.set_fontsize(min(float(artist.get_fontsize()), PRINT_SIZE))
        elif isinstance(artist, Line2D):
            artist.set_linewidth(_THINNER * artist.get_linewidth())
            artist.set_markersize(_THINNER * artist.get_markersize())
        if artist.get_rasterized():
            artist.set_rasterized(False)
    for ax in figure.axes:
        ax.tick_params(which="both", labelsize=PRINT_SIZE, width=0.5, grid_linewidth=0.4)
        ax.tick_params(length=2.5, pad=2)
        ax.spines[:].set_linewidth(0.5)
        _fit_title(ax)


def for_print(figure: Figure) -> tuple[dict[str, bytes], bool]:
    """The figure as a PDF and an SVG, and whether its font lacks any of its letters."""
    _shrink(figure)
    found = {}
    with mpl.rc_context(_SETTINGS), warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        for kind, metadata in _UNDATED.items():
            figure.savefig(buffer := io.BytesIO(), format=kind, dpi=600, metadata=metadata)
            found[kind] = buffer.getvalue()
    return found, any("missing from" in str(each.message) for each in caught)
