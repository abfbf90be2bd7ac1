"""What may happen to the surplus at the end of a wait."""

import numbers
from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from ruinkit._checks import probabilities, real, store
from ruinkit.laws import Deterministic, Law, Uniform, as_law
from ruinkit.laws.copulas import Copula

_MAX_PROPORTION, _MAX_JUMPS = 1e9, 100


@dataclass(frozen=True)
class Jump:
    """A move of the surplus from u to (1 + proportion) u + sign * size."""

    sign: ClassVar[int]

    size: Law
    _: KW_ONLY
    proportion: float | Uniform = 0.0
    weight: float = 1.0
    copula: Copula | None = None

    def __post_init__(self) -> None:
        if isinstance(self.proportion, Uniform):
            real("the largest proportion", self.proportion.high, at_most=_MAX_PROPORTION)
        elif isinstance(self.proportion, Law):
            raise TypeError(
                f"proportion must be a number or a Uniform, got {self.proportion!r}; "
                "for several fixed proportions, give a list of jumps with weights"
            )
        else:
            store(self, proportion=real("proportion", self.proportion, at_least=0, at_most=_MAX_PROPORTION))
        if not isinstance(self.copula, Copula | None):
            raise TypeError(f"copula must be an FGM, a GFGM or None, got {self.copula!r:.60}")
        store(self, size=as_law("size", self.size), weight=real("weight", self.weight, at_least=0, at_most=1))


class Gain(Jump):
    """A jump of the surplus from u up to (1 + proportion) u + size.

    `size` is a law. `proportion` is a number >= 0, or a `Uniform` that is drawn afresh at each jump.
    `weight` is the jump's probability within a list. `copula`, an `FGM` or a `GFGM`, ties the size to
    the wait that precedes it.

    >>> Gain(Exponential(rate=4), proportion=3)
    Gain(size=Exponential(rate=4.0), proportion=3.0, weight=1.0, copula=None)
    """

    sign = 1


class Loss(Jump):
    """A jump of the surplus from u to (1 + proportion) u - size, which is ruin unless that is positive.

    The options are those of `Gain`.

    >>> Loss(Exponential(rate=2), weight=0.3)
    Loss(size=Exponential(rate=2.0), proportion=0.0, weight=0.3, copula=None)
    """

    sign = -1


Jumps = Jump | Sequence[Jump]


@dataclass(frozen=True)
class Threshold:
    """The jump `shorter` after a wait of at most `threshold`, and the jump `longer` otherwise.

    `threshold` is a law, drawn afresh for each wait, or a number. Either jump may be a weighted list.

    >>> Threshold(0.8, shorter=Gain(Exponential(rate=2)), longer=Gain(Exponential(rate=1))).threshold
    Deterministic(value=0.8)
    """

    threshold: Law
    shorter: Jumps
    longer: Jumps

    def __post_init__(self) -> None:
        threshold: Any = self.threshold
        if isinstance(threshold, numbers.Real):
            threshold = Deterministic(real("threshold", threshold, above=0))
        store(
            self,
            threshold=as_law("threshold", threshold),
            shorter=as_jumps("shorter", self.shorter),
            longer=as_jumps("longer", self.longer),
        )


def as_jumps(name: str, value: Any, allowed: str = "a Gain, a Loss or a list of them") -> Jumps:
    """The argument `name` as one jump or a tuple of jumps, with weights that sum to 1."""
    several = isinstance(value, list | tuple)
    jumps = tuple(value) if several else (value,)
    if not jumps or not all(isinstance(jump, Gain | Loss) for jump in jumps):
        raise TypeError(f"{name} must be {allowed}, got {value!r:.60}")
    if len(jumps) > _MAX_JUMPS:
        raise ValueError(f"{name} must list at most {_MAX_JUMPS} jumps, got {len(jumps)}")
    probabilities(f"the weights of {name}", [jump.weight for jump in jumps])
    return jumps if several else value


def proportions(jump: Jump) -> tuple[float, float]:
    """The least and the greatest proportion."""
    return jump.proportion.support if isinstance(jump.proportion, Uniform) else (jump.proportion,) * 2


def weighted(jumps: Jumps) -> list[tuple[float, Jump]]:
    """The jumps that can happen, each with its probability."""
    listed = [jumps] if isinstance(jumps, Jump) else jumps
    weights = probabilities("weights", [jump.weight for jump in listed])
    return [(weight, jump) for weight, jump in zip(weights, listed, strict=True) if weight]
