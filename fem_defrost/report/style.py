"""The colours and the look that all pages and figures share."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Literal, NamedTuple

import numpy as np

if TYPE_CHECKING:
    from matplotlib.colors import Colormap

INK, MUTED, GRID, FROST = "#1b2733", "#5a6877", "#e2e8ee", "#d9e9f6"
HATCH, BLANK = "#8fb2cf", "#d5d9de"  # the lines on ice that stays, and a part with nothing to show
# Okabe and Ito's colours, which colour-blind readers can tell apart, without their pale yellow.
BLUE, ORANGE, GREEN, RED, PURPLE, SKY = "#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9"
PALETTE = (BLUE, ORANGE, GREEN, RED, PURPLE, SKY, INK)
FONT = 'system-ui, -apple-system, "Segoe UI", Roboto, "Helvetica Neue", Arial, sans-serif'

Scale = Literal["time", "temperature", "heat", "ice", "difference"]


class Stroke(NamedTuple):
    colour: str
    width: float  # px, with a white rim


# By the kind of a shape on the glass. A "jet" is a vent's arrow.
STROKES = {
    "contour": Stroke(INK, 0.6),
    "hole": Stroke(MUTED, 1.2),
    "cover": Stroke("#4b3f72", 2.2),
    "swept area": Stroke(BLUE, 1.6),
    "wire": Stroke("#a8480a", 1),
    "bus bar": Stroke("#7a3b12", 4),
    "jet": Stroke(RED, 1.6),
    "slot": Stroke(RED, 5),
    "nozzle": Stroke(RED, 3),
    "tracing": Stroke("#d0021b", 2),
}


def colour(number: int) -> str:
    """The colour of the first, second, ... line of a figure."""
    return PALETTE[number % len(PALETTE)]


def colours(scale: Scale) -> list[str]:
    """Even stops, from low to high. Lightness runs one way, or for "difference" out from the middle."""
    from plotly.colors import diverging, sequential, unlabel_rgb

    stops = {
        "time": sequential.Viridis[::-1],
        "temperature": sequential.Inferno,
        "heat": sequential.Cividis,
        "ice": sequential.Blues[::-1],
        "difference": diverging.RdBu[::-1],
    }[scale]
    return [
        stop if stop.startswith("#") else "#" + bytes(map(int, unlabel_rgb(stop))).hex() for stop in stops
    ]


def colours_at(scale: Scale, shares: Iterable[float]) -> list[str]:
    """The colours at places from 0 to 1 along a scale."""
    stops = np.array([list(bytes.fromhex(stop[1:])) for stop in colours(scale)])
    places = np.linspace(0, 1, len(stops))
    return [
        "#" + bytes(round(np.interp(share, places, channel)) for channel in stops.T).hex() for share in shares
    ]


def colour_scale(scale: Scale) -> list[tuple[float, str]]:
    """For Plotly's `colorscale`."""
    stops = colours(scale)
    return [(number / (len(stops) - 1), stop) for number, stop in enumerate(stops)]


def colour_map(scale: Scale) -> "Colormap":
    """For Matplotlib's `cmap`."""
    from matplotlib.colors import LinearSegmentedColormap

    return LinearSegmentedColormap.from_list(scale, colours(scale))


_AXIS = {
    "gridcolor": GRID,
    "linecolor": MUTED,
    "zeroline": False,
    "automargin": True,
    "exponentformat": "power",
    "title": {"standoff": 8, "font": {"size": 13, "color": MUTED}},
}
PLOTLY_TEMPLATE = {
    "layout": {
        "font": {"family": FONT, "size": 12, "color": INK},
        "colorway": PALETTE,
        "paper_bgcolor": "white",
        "plot_bgcolor": "white",
        "margin": {"l": 10, "r": 14, "t": 30, "b": 10},
        "xaxis": _AXIS | {"showline": True, "ticks": "outside"},
        "yaxis": _AXIS | {"ticklabelstandoff": 5},
        "legend": {"orientation": "h", "x": 0, "y": 1.02, "yanchor": "bottom"},
        "hoverlabel": {"namelength": -1},
        "modebar": {"orientation": "v"},
    }
}


@contextmanager
def matplotlib_style() -> Iterator[None]:
    """Build a Matplotlib figure within this. It leaves the user's own settings as they were."""
    import matplotlib
    from matplotlib.rcsetup import cycler

    settings: Any = {
        "figure.constrained_layout.use": True,
        "figure.constrained_layout.h_pad": 0.07,
        "figure.constrained_layout.w_pad": 0.1,
        "font.size": 10,
        "text.color": INK,
        "text.usetex": False,
        "axes.prop_cycle": cycler(color=PALETTE),
        "axes.edgecolor": MUTED,
        "axes.labelcolor": MUTED,
        "axes.spines.top": False,
        "axes.spines.right": False,
        "axes.titlelocation": "left",
        "axes.axisbelow": True,
        "xtick.color": MUTED,
        "ytick.color": MUTED,
        "grid.color": GRID,
        "legend.frameon": False,
    }
    with matplotlib.rc_context(settings):
        yield


def literal(text: str) -> str:
    """A user's text for Matplotlib, which takes what stands between dollar signs as a formula."""
    return text.replace("$", r"\$")
