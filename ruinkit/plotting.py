"""The book's one plotting style: formulas as lines, simulation as points, printed values as marks."""

from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.artist import Artist
from matplotlib.axes import Axes
from matplotlib.cbook import flatten
from matplotlib.collections import PolyCollection
from matplotlib.container import ErrorbarContainer
from matplotlib.contour import ContourSet
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

from ruinkit._checks import Array
from ruinkit.simulation.estimate import Estimate

# Okabe and Ito's palette, which readers with any common colour blindness can tell apart.
COLORS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9", "#000000")

STYLE: dict[Any, Any] = {
    "figure.figsize": (6.8, 4.0),
    "figure.dpi": 130,
    "figure.facecolor": "white",
    "figure.constrained_layout.use": True,
    "font.size": 10.5,
    "axes.prop_cycle": cycler(color=COLORS),
    "axes.spines.top": False,
    "axes.spines.right": False,
    "axes.titlesize": "medium",
    "axes.grid": True,
    "axes.axisbelow": True,
    "grid.color": "#E6E6E6",
    "lines.linewidth": 1.8,
    "legend.frameon": False,
    "legend.fontsize": "small",
    "image.cmap": "cividis",
}

RANDOM = "random"
UNCUT = "_ruinkit_uncut"
_ORIGIN = "_ruinkit_origin"

Monotone = Callable[[Array], Array]


@dataclass(frozen=True, eq=False)
class Simulation:
    """What `simulated` and `band` leave on their artists, so that verification knows the sampling error."""

    label: str
    x: Array
    estimate: Estimate
    through: Monotone | None = None

    def limits(self, level: float) -> tuple[Array, Array, Array]:
        """The values as drawn, and the lower and upper ends of their confidence intervals."""
        parts = [np.ravel(part) for part in (self.estimate.value, *self.estimate.interval(level))]
        if self.through is not None:
            with np.errstate(divide="ignore"):  # an interval may reach 0, and the map may be a logarithm
                parts = [np.ravel(self.through(part)) for part in parts]
        value, one, other = parts
        return value, np.minimum(one, other), np.maximum(one, other)


def use_style() -> None:
    """Apply the style to every figure made from now on."""
    mpl.rcParams.update(STYLE)


def formula(axes: Axes, x: ArrayLike, y: ArrayLike, *, label: str, **style: Any) -> Line2D:
    """A computed curve."""
    return axes.plot(np.asarray(x), np.asarray(y), label=label, **style)[0]


def simulated(
    axes: Axes, x: ArrayLike, estimate: Estimate, *, label: str, through: Monotone | None = None, **style: Any
) -> ErrorbarContainer:
    """Simulated points with their 95% confidence intervals.

    `through` maps the values and the ends of their intervals before they are drawn. It must be
    monotone, as `lambda p: 1 - p` and `lambda p: p / approximation` are.
    """
    source = Simulation(label, np.ravel(x), estimate, through)
    value, low, high = source.limits(0.95)
    look: dict[str, Any] = {"fmt": "o", "markersize": 4, "markerfacecolor": "white", "elinewidth": 1}
    look |= {"capsize": 2} | style
    bars = axes.errorbar(
        source.x, value, yerr=np.maximum([value - low, high - value], 0), label=label, **look
    )
    _tag(bars.get_children(), source)
    return bars


def band(
    axes: Axes, x: ArrayLike, estimate: Estimate, *, label: str, through: Monotone | None = None, **style: Any
) -> PolyCollection:
    """A simulated curve, as a thin line inside its pointwise 95% confidence band; see `simulated`."""
    source = Simulation(label, np.ravel(x), estimate, through)
    value, low, high = source.limits(0.95)
    (line,) = axes.plot(source.x, value, linewidth=0.8, color=style.get("color"))
    look: dict[str, Any] = {"color": line.get_color(), "alpha": 0.25, "linewidth": 0} | style
    area = axes.fill_between(source.x, low, high, label=label, **look)
    _tag([line, area], source)
    return area


def printed(axes: Axes, x: ArrayLike, y: ArrayLike, *, label: str, **style: Any) -> Line2D:
    """Values as a paper prints them."""
    look: dict[str, Any] = {"linestyle": "none", "marker": "x", "color": "black", "markersize": 6} | style
    return axes.plot(np.asarray(x), np.asarray(y), label=label, **look)[0]


def label_contours(contours: ContourSet, **style: Any) -> None:
    """Write the levels into contour lines, as `clabel` does, but keep the uncut lines for verification."""
    setattr(contours, UNCUT, list(contours.get_paths()))
    style.setdefault("fontsize", "small")
    contours.clabel(**style)


def illustration(*drawn: Any) -> None:
    """Mark axes, artists or lists of them as one random draw, such as a sample path or a histogram.

    Another NumPy may draw other numbers, so verification asks only that such series are there.
    """
    _tag(flatten(drawn, scalarp=lambda item: isinstance(item, Artist)), RANDOM)


def origin(artist: Artist) -> Simulation | str | None:
    """The `Simulation` behind an artist, `RANDOM` for an illustration, or None for computed values."""
    return getattr(artist, _ORIGIN, None) or getattr(artist.axes, _ORIGIN, None)


def _tag(artists: Iterable[Artist], source: Simulation | str) -> None:
    for artist in artists:
        setattr(artist, _ORIGIN, source)
