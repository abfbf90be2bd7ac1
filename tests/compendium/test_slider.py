import base64
import io
import re

import numpy as np
import pytest
from PIL import Image

from ruinkit.compendium import verification

WORDS = {"label": "slope $a$", "caption": "A line.", "alt": "A line that tilts."}


@pytest.fixture
def frames(new_axes):
    def draw(*slopes, names=None):
        for name, slope in zip(names or map(str, slopes), slopes, strict=True):
            axes = new_axes()
            axes.plot([0, 1], [0, slope], label="line")
            yield name, axes.figure

    return draw


def test_every_frame_is_verified(report, frames):
    report.slider("lines", frames(1, 2, 3), **WORDS)
    expected = verification.expectation(report.take())
    assert list(expected["figures"]["lines"]) == ["at 1: line", "at 2: line", "at 3: line"]
    report.slider("lines", frames(1, 2, 3.001, names="123"), **WORDS)
    (difference,) = verification.differences(verification.expectation(report.take()), expected)
    assert "series 'at 3: line'" in difference


def test_the_frames_share_their_limits_and_differ_only_in_their_data(report, frames):
    figures = dict(frames(1, 500))
    for figure in figures.values():
        figure.axes[0].invert_xaxis()
    report.slider("lines", figures, **WORDS)
    small, large = (figure.axes[0] for figure in figures.values())
    assert small.get_ylim() == large.get_ylim() and small.get_ylim()[1] > 500
    assert small.xaxis_inverted()
    first, second = (
        np.asarray(Image.open(io.BytesIO(base64.b64decode(png))).convert("L"), float)
        for png in re.findall(r'base64,([^"]+)', report.html)
    )
    assert 0 < np.mean(np.abs(first - second) > 40) < 0.05


@pytest.mark.parametrize(
    ("slopes", "options", "message"),
    [
        ((1,), {}, "at least two frames"),
        ((1, 1), {}, "distinct values"),
        (range(26), {}, "at most 25"),
        ((1, 2), {"start": "3"}, "start must be one of '1', '2'"),
        ((1, 2), {"label": ""}, "needs text for label"),
    ],
)
def test_a_bad_slider_is_refused(report, frames, slopes, options, message):
    with pytest.raises(ValueError, match=message):
        report.slider("lines", frames(*slopes), **WORDS | options)


def test_frames_of_different_sizes_are_refused(report, frames):
    figures = dict(frames(1, 2))
    figures["2"].set_size_inches(3, 3)
    with pytest.raises(ValueError, match="same size"):
        report.slider("lines", figures, **WORDS)
