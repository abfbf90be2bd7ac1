"""Distributions on the multiples of a step."""

from collections.abc import Iterator
from fractions import Fraction

import numpy as np
from scipy import fft

from ruinkit._checks import Array

_SPARSE = 48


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


def convolution_powers(masses: Array, last: int) -> Iterator[tuple[int, Array]]:
    """The laws of sums of 0, 1, 2, ... terms, as (first index, masses from there on).

    Masses at rounding level are trimmed from both ends. Each sum is built from the part of the
    one before that lies at or below index `last`, so what it has beyond `last` has just crossed.
    """
    used = np.flatnonzero(masses)
    offset, kernel = used[0], masses[used[0] : used[-1] + 1]
    spectra: dict[int, Array] = {}
    start, window = 0, np.ones(1)
    while True:
        yield start, window
        window = window[: max(last + 1 - start, 0)]
        if not window.size:
            return
        size = window.size + kernel.size - 1
        if used.size <= _SPARSE:
            following, floor = np.zeros(size), 1e-40
            for index in used - offset:
                following[index : index + window.size] += kernel[index] * window
        else:
            length = fft.next_fast_len(size, real=True)
            if length not in spectra:
                spectra = {length: fft.rfft(kernel, length)}
            following, floor = fft.irfft(fft.rfft(window, length) * spectra[length], length)[:size], 1e-15
        kept = np.flatnonzero(following > floor * following.max())
        if not kept.size:
            return
        start, window = start + offset + kept[0], following[kept[0] : kept[-1] + 1]
