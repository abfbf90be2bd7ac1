"""Distributions on the multiples of a step."""

from collections.abc import Callable, Iterator
from fractions import Fraction
from functools import lru_cache, partial

import numpy as np
from scipy import fft

from ruinkit._checks import Array

# Up to this many masses, a convolution is a sum of shifts, and keeps relative accuracy.
SPARSE = 48


def common_step(values: Array, max_multiple: int) -> float | None:
    """The largest step that divides all values, unless the largest is over `max_multiple` steps."""
    largest = np.abs(values).max()
    multiple = 1
    while multiple <= max_multiple:
        scaled = values / largest * multiple
        off = np.abs(scaled - np.round(scaled))
        if off.max() <= 1e-13 * multiple:
            return float(largest / multiple)
        denominator = (
            Fraction(float(off.max())).limit_denominator(max(max_multiple // multiple, 1)).denominator
        )
        if denominator == 1:
            break
        multiple *= denominator
    return None


def spread(values: Array, masses: Array, step: float) -> Array:
    """Lattice masses that split each value between its two neighbours and so keep the mean."""
    position = values / step
    position = np.where(
        np.abs(position - np.round(position)) <= 1e-12 * position, np.round(position), position
    )
    below = np.floor(position).astype(int)
    upper = masses * (position - below)
    size = below.max() + 2
    return np.trim_zeros(np.bincount(below, masses - upper, size) + np.bincount(below + 1, upper, size), "b")


def convolver(masses: Array) -> Callable[[Array], Array]:
    """The full convolution with these masses, for one sequence after another."""
    used, spectrum = np.flatnonzero(masses), lru_cache(maxsize=1)(partial(fft.rfft, masses))

    def convolved(sequence: Array) -> Array:
        size = sequence.size + masses.size - 1
        if used.size > SPARSE:
            length = fft.next_fast_len(size, real=True)
            return fft.irfft(fft.rfft(sequence, length) * spectrum(length), length)[:size]
        total = np.zeros(size)
        for shift in used:
            total[shift : shift + sequence.size] += masses[shift] * sequence
        return total

    return convolved


def convolution_powers(masses: Array, last: int) -> Iterator[tuple[int, Array]]:
    """The laws of sums of 0, 1, 2, ... terms, as (first index, masses from there on).

    Masses at rounding level are trimmed from both ends. Each sum is built from the part of the
    one before that lies at or below index `last`, so what it has beyond `last` has just crossed.
    """
    used = np.flatnonzero(masses)
    offset, convolved = used[0], convolver(masses[used[0] : used[-1] + 1])
    floor = 1e-40 if used.size <= SPARSE else 1e-15
    start, window = 0, np.ones(1)
    while True:
        yield start, window
        window = window[: max(last + 1 - start, 0)]
        if not window.size:
            return
        following = convolved(window)
        kept = np.flatnonzero(following > floor * following.max())
        if not kept.size:
            return
        start, window = start + offset + kept[0], following[kept[0] : kept[-1] + 1]
