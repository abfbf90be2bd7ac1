"""Maximum likelihood fits of the parametric laws, and the means to compare them."""

import math
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import ArrayLike

from ruinkit._checks import Array, choice, real, reals
from ruinkit.claims import likelihoods
from ruinkit.claims.truncated import Truncated
from ruinkit.laws import Exponential, Gamma, Law, LogNormal, Lomax, Weibull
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
    """A fitted `law` of all losses, those below the `threshold` included. The lower `aic` is the better fit.

    A model whose claim rate counts only the reported claims needs `reported`, not `law`.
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

    The `family` is "exponential", "gamma", "lognormal", "lomax" or "weibull", or that law's class. The
    log-likelihood is within 1e-9 per claim of its maximum. Where it has none, because it still rises at the
    edge of the family, the law at that edge is returned with an `AccuracyWarning`.

    >>> found = fit([1.5, 2, 4, 4.5], "exponential", threshold=1)
    >>> found.law, round(found.aic, 3), found.reported.mean()
    (Exponential(rate=0.5), 15.545, 3.0)
    """
    name: Any = getattr(family, "__name__", family)
    name = choice("family", name.lower() if isinstance(name, str) else name, list(_LAWS))
    threshold = real("threshold", threshold, at_least=0)
    x = _sample(amounts, name, threshold)
    at_edge = ""
    if name == "exponential":
        value, arguments = likelihoods.exponential(x, threshold)
    else:
        profile, parameter = _PROFILES[name]
        (low, high), given = profile(x, threshold)
        logarithm = likelihoods.maximise(lambda y: given(math.exp(y))[0], math.log(low), math.log(high))
        value, arguments = given(min(max(math.exp(logarithm), low), high))
        for edge, direction in ((low, "falls"), (high, "grows")):
            if (point := given(edge))[0] >= value - 1e-12:
                (value, arguments), at_edge = point, f"its {parameter} {direction}"
    law = _LAWS[name](*arguments)
    if law.tail(threshold) < _LEAST_SHARE:
        raise ValueError(
            f"the amounts lie so close above the threshold {threshold:g} that the best {name} law hardly "
            "ever reaches it; fit their excesses over the threshold instead"
        )
    if at_edge:
        warn_inaccurate(
            f"no {name} law fits best: the likelihood still rises as {at_edge}, and the search ends at "
            f"{law!r}. Its AIC stands, but its parameters mean little; compare other families."
        )
    total = float(value * x.size)
    return Fit(name, law, threshold, total, 2 * len(arguments) - 2 * total, x)


def _sample(amounts: ArrayLike, family: str, threshold: float) -> Array:
    x = reals("amounts", amounts, at_least=0)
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
