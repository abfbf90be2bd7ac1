"""The book's one plotting style: formulas as lines, simulation as points, printed values as marks."""

from typing import Any

import matplotlib as mpl
import numpy as np
from cycler import cycler
from matplotlib.axes import Axes
from matplotlib.container import ErrorbarContainer
from matplotlib.lines import Line2D
from numpy.typing import ArrayLike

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


def use_style() -> None:
    """Apply the style to every figure made from now on."""
    mpl.rcParams.update(STYLE)


def formula(axes: Axes, x: ArrayLike, y: ArrayLike, *, label: str, **style: Any) -> Line2D:
    """A computed curve."""
    return axes.plot(np.asarray(x), np.asarray(y), label=label, **style)[0]


def simulated(axes: Axes, x: ArrayLike, estimate: Estimate, *, label: str, **style: Any) -> ErrorbarContainer:
    """Simulated points with their 95% confidence intervals."""
    value = np.asarray(estimate.value)
    low, high = estimate.interval()
    look = {"fmt": "o", "markersize": 4, "markerfacecolor": "white", "elinewidth": 1, "capsize": 2} | style
    bars = np.maximum(np.reshape([value - low, high - value], (2, -1)), 0)
    return axes.errorbar(x, value, yerr=bars, label=label, **look)


def printed(axes: Axes, x: ArrayLike, y: ArrayLike, *, label: str, **style: Any) -> Line2D:
    """Values as a paper prints them."""
    look = {"linestyle": "none", "marker": "x", "color": "black", "markersize": 6} | style
    return axes.plot(np.asarray(x), np.asarray(y), label=label, **look)[0]
