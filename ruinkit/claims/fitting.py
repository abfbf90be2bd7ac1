"""Maximum likelihood fits of the parametric laws, and the means to compare them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, choice, observations, real
from ruinkit.claims import likelihoods
from ruinkit.laws import Exponential, Gamma, Law, LogNormal, Lomax, Weibull
from ruinkit.laws.derived import Truncated
from ruinkit.numerics.accuracy import warn_inaccurate

if TYPE_CHECKING:
    from matplotlib.axes import Axes

_LAWS: dict[str, Any] = {law.__name__.lower(): law for law in (Exponential, Gamma, LogNormal, Lomax, Weibull)}
_PROFILES = {
    "gamma": (likelihoods.gamma, "shape"),
    "lognormal": (likelihoods.lognormal, "sigma"),
    "lomax": (likelihoods.lomax, "scale"),
    "weibull": (likelihoods.weibull, "shape"),
}
_LEAST_SHARE = 1e-100
_MOST_POINTS = 400


@dataclass(frozen=True, eq=False)
class Fit:
    """A fitted `law` of all losses, those below the `threshold` included.

    `family` is the law's name, and `log_likelihood` is the maximum for the `amounts`. Of two fits to the
    same amounts and threshold, that with the lower `aic` is the better. A model whose claim rate counts
    only the reported claims needs `reported`, not `law`.

    >>> found = fit([1.5, 2, 4, 4.5], "exponential", threshold=1)
    >>> found.law.mean(), found.reported.mean()
    (2.0, 3.0)
    """

    family: str
    law: Law
    threshold: float
    log_likelihood: float
    aic: float
    amounts: Array = field(repr=False)

    @cached_property
    def reported(self) -> Law:
        """The law of a loss, given that it reaches the threshold."""
        return Truncated(self.law, self.threshold) if self.threshold else self.law

    def qq_plot(self, axes: "Axes | None" = None, **style: Any) -> "Axes":
        """Plot the sorted amounts against the quantiles of `reported`, on logarithmic axes.

        Points above the diagonal are claims larger than the fit expects. Of a large sample, up to 400 points
        are drawn, which always include the largest amounts. Fits drawn on the same `axes` share a legend.
        The `style` goes to Matplotlib's `plot`, and the axes are returned.

        >>> from matplotlib.figure import Figure
        >>> fit([1.5, 2, 4, 4.5], "gamma").qq_plot(Figure().subplots(), color="black").get_ylabel()
        'observed amount'
        """
        if axes is None:
            from matplotlib import pyplot

            axes = pyplot.subplots()[1]
        count = self.amounts.size
        spread = np.geomspace(1, count, _MOST_POINTS // 2), np.linspace(1, count, _MOST_POINTS // 2)
        ranks = np.arange(1, count + 1) if count <= _MOST_POINTS else np.union1d(*np.rint(spread).astype(int))
        observed = np.sort(self.amounts)[-ranks]
        if not any(line.get_label() == "perfect fit" for line in axes.lines):
            ends = [observed[observed > 0].min(), observed.max()]
            axes.plot(ends, ends, color="0.5", linewidth=1, label="perfect fit")
        look: dict[str, Any] = {"linestyle": "none", "marker": ".", "label": self.family} | style
        axes.plot(self.reported.tail_quantile((ranks - 0.5) / count), observed, **look)
        axes.set(xscale="log", yscale="log", xlabel="quantile of the fitted law", ylabel="observed amount")
        axes.legend()
        return axes


def fit(amounts: ArrayLike, family: str | type[Law], threshold: float = 0.0) -> Fit:
    """Fit a law by maximum likelihood, to amounts that are reported only from the `threshold` upwards.

    The `amounts` are a sequence of numbers, or the result of `read_claims`. The `family` is "exponential",
    "gamma", "lognormal", "lomax" or "weibull", or that law's class. The result has the fitted `law`, the
    law of the `reported` claims, the `log_likelihood`, the `aic` and a `qq_plot`.

    The log-likelihood is within 1e-9 per claim of its maximum. Where it still rises at the edge of the
    search, the law at that edge is returned with an `AccuracyWarning`.

    >>> found = fit([1.5, 2, 4, 4.5], "exponential", threshold=1)
    >>> found.law, round(found.aic, 3), found.reported.mean()
    (Exponential(rate=0.5), 15.545, 3.0)
    """
    name: Any = getattr(family, "__name__", family)
    name = choice("family", name.lower() if isinstance(name, str) else name, list(_LAWS))
    threshold = real("threshold", threshold, at_least=0)
    x = _sample(amounts, name, threshold)
    try:
        with np.errstate(over="raise", divide="raise", invalid="raise"):
            (value, arguments), doubt = _search(x, name, threshold)
        law = _LAWS[name](*arguments)
    except (ArithmeticError, ValueError) as error:
        raise ValueError(
            f"amounts from {x.min():g} to {x.max():g} are too large, too small or too far apart for the "
            f"{name} family ({error}); try another unit of money"
        ) from None
    if law.tail(threshold) < _LEAST_SHARE:
        raise ValueError(
            f"the amounts lie so close above the threshold {threshold:g} that the best {name} law hardly "
            "ever reaches it; fit their excesses over the threshold instead"
        )
    if doubt:
        warn_inaccurate(f"no {name} law fits best: the search ends at {law!r}, {doubt}")
    total = float(value * x.size)
    return Fit(name, law, threshold, total, 2 * len(arguments) - 2 * total, x)


def _search(x: Array, family: str, threshold: float) -> tuple[likelihoods.Point, str]:
    """The best point, and what to say if it lies at the edge of the search."""
    if family == "exponential":
        return likelihoods.exponential(x, threshold), ""
    profile, parameter = _PROFILES[family]
    (low, high), given = profile(x, threshold)
    logarithm = likelihoods.maximise(lambda y: given(math.exp(y))[0], math.log(low), math.log(high))
    best, doubt = given(min(max(math.exp(logarithm), low), high)), ""
    for edge, inside, direction in ((low, 2 * low, "falls"), (high, high / 2, "grows")):
        if (point := given(edge))[0] >= best[0] - 1e-12:
            # A likelihood that is still steep has its peak, or its limit, well beyond the edge.
            aic = "stands, but" if (point[0] - given(inside)[0]) * x.size < 1 else "may be far too high, and"
            best = point
            doubt = (
                f"where the likelihood still rises as its {parameter} {direction}. "
                f"Its AIC {aic} its parameters mean little; compare other families."
            )
    return best, doubt


def _sample(amounts: ArrayLike, family: str, threshold: float) -> Array:
    x = observations("amounts", amounts)
    if x.ndim != 1 or x.size == 0:
        raise ValueError(f"amounts must be a flat sequence of one or more numbers, got the shape {x.shape}")
    if below := np.count_nonzero(x < threshold):
        raise ValueError(
            f"{below:,} of the amounts are below the threshold {threshold:g}, down to {x.min():g}; "
            "lower the threshold, or pass only the amounts that reach it"
        )
    if family == "exponential":
        if x.max() == threshold:
            raise ValueError(f"amounts must include one above the threshold {threshold:g}")
    elif zeros := np.count_nonzero(x == 0):
        raise ValueError(f"{zeros:,} of the amounts are 0, which no {family} law gives; pass only the others")
    elif np.ptp(x) <= 1e-9 * x.max():
        raise ValueError(f"amounts must hold at least two different values to fit a {family} law")
    x.flags.writeable = False
    return x
