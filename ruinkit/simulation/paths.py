"""A simulated trajectory, for plots."""

from typing import NamedTuple

from ruinkit._checks import Array

MAX_EVENTS = 1_000_000


class SamplePath(NamedTuple):
    """The corners of a path: `plot(path.times, path.surplus)` draws it.

    A jump is two corners at one time. With several companies, `surplus` has a column for each.
    `ruin_time` is when the model's ruin first occurs (with several companies, when the first of
    them is ruined), or inf if that is beyond the horizon.
    """

    times: Array
    surplus: Array
    ruin_time: float
