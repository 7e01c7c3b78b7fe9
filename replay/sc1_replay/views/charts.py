"""The look of every chart."""

import math
import warnings
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from pathlib import Path

from matplotlib import style
from matplotlib.axes import Axes
from matplotlib.axis import Axis
from matplotlib.figure import Figure
from matplotlib.ticker import FuncFormatter, LogLocator, MaxNLocator, NullFormatter

from sc1_messages.text import printable
from sc1_replay.common.errors import InputError
from sc1_replay.common.frames import Floats
from sc1_replay.common.outputs import check_output, unwritable

# Okabe and Ito's palette, which stays distinct under the common kinds of colour blindness.
BLUE, VERMILION, GREEN, ORANGE = "#0072b2", "#d55e00", "#009e73", "#e69f00"
SKY, PURPLE, BLACK, GREY = "#56b4e9", "#cc79a7", "#1a1a1a", "#8c8c8c"
COLOURS = (BLUE, VERMILION, GREEN, BLACK, ORANGE, PURPLE, SKY)
DASHES = ("-", "--", ":", "-.")
MARKERS = ("o", "s", "^", "D", "v", "P", "X")

PAPER_SIGMA = "paper's σ_h (eq. 13)"
PHYSICAL_SIGMA = "physical σ_h"
ALL_SIGMA = "with all candidates"

_WIDTH_IN = 11.0
_MAX_LABEL_CHARS = 48
_STYLE = {
    "axes.axisbelow": True,
    "axes.formatter.useoffset": False,
    "axes.grid": True,
    "axes.spines.right": False,
    "axes.spines.top": False,
    "axes.titlelocation": "left",
    "axes.titlesize": 11,
    "axes.titleweight": "bold",
    "font.size": 10,
    "grid.color": "#e4e4e4",
    "legend.frameon": False,
    "lines.linewidth": 1.4,
    "svg.fonttype": "none",  # the browser then finds glyphs for names in any script
    "svg.hashsalt": "sc1",  # the same inputs give the same bytes
    "text.parse_math": False,  # a dollar in a name is a dollar
}


@contextmanager
def chart_style() -> Iterator[None]:
    """Charts are made and saved within this, which also sets the user's own matplotlibrc aside."""
    with style.context(["default", _STYLE]), warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing from")
        yield


def new_figure(height_in: float) -> Figure:
    return Figure(figsize=(_WIDTH_IN, height_in), layout="constrained")


def check_plot_path(path: Path, others: Iterable[Path]) -> None:
    check_output(path, others)
    if path.suffix.lower() not in (".png", ".svg", ".pdf"):
        raise InputError(f"Cannot tell which format to write to {path}: end its name in .png, .svg or .pdf.")


def save_figure(figure: Figure, path: Path) -> None:
    try:
        figure.savefig(path, dpi=120)
    except OSError as error:
        raise unwritable(path, error) from error


def legend_above(axes: Axes, columns: int = 4) -> None:
    """A legend that covers no data."""
    axes.legend(loc="lower right", bbox_to_anchor=(1, 1), ncols=columns, borderaxespad=0, columnspacing=1.4)


def label(name: str) -> str:
    """A user's name for something, fit for a chart."""
    text, half = printable(name), _MAX_LABEL_CHARS // 2
    return text if len(text) <= _MAX_LABEL_CHARS else f"{text[:half]}…{text[-half:]}"


def plain(value: float, digits: int = 3) -> str:
    """A number with these significant digits, and no exponent in the range that people read."""
    if math.isnan(value):
        return "–"
    return f"{value:,.0f}" if 10**digits - 1 <= abs(value) < 1e10 else f"{value:.{digits}g}"


def log_ticks(axis: Axis) -> None:
    """Plain numbers on a logarithmic axis, enough of them for any range. Call it after plotting."""
    low, high = sorted(axis.get_view_interval())
    decades = math.log10(high / low)
    if decades < 0.8:
        axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
    elif decades < 2.5:
        axis.set_major_locator(LogLocator(subs=(1, 2, 5)))
    axis.set_major_formatter(FuncFormatter(lambda value, _: plain(value, 4)))
    axis.set_minor_formatter(NullFormatter())


def draw_shares(axes: Axes, times: Floats, shares: Floats) -> None:
    """The three axes' shares of eq. 13, stacked. The colours differ in lightness too."""
    names = ("x, along track", "y, across track", "z, up")
    axes.stackplot(times, 100 * shares.T, labels=names, colors=(BLACK, ORANGE, BLUE), linewidth=0)
    axes.set(ylim=(0, 100), ylabel="Share η (%)")
