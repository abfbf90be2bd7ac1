"""Figures as PNG pictures in base64, for pages that carry their own images."""

import base64
import io
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

DPI = 160


def png(figure: Figure) -> str:
    picture = io.BytesIO()
    figure.savefig(picture, format="png", dpi=DPI)
    return base64.b64encode(picture.getvalue()).decode()


def frames(figures: Sequence[Figure]) -> list[str]:
    """The frames of a slider. They get the same limits and layout, so that only the data move."""
    if len({(len(figure.axes), *figure.get_size_inches()) for figure in figures}) > 1:
        raise ValueError("the frames of a slider need the same size and the same number of panels")
    panels = list(zip(*(figure.axes for figure in figures), strict=True))
    for same in panels:
        if not hasattr(same[0], "_colorbar"):
            _share_limits(same)
    figures[0].draw_without_rendering()
    for figure in figures:
        figure.set_layout_engine("none")
    for first, *others in panels:
        for axes in others:
            axes.set_position(first.get_position(original=True))
    return [png(figure) for figure in figures]


def _share_limits(panels: Sequence[Axes]) -> None:
    for name in "xy":
        bounds = [getattr(axes, f"get_{name}bound")() for axes in panels]
        for axes in panels:
            getattr(axes, f"set_{name}bound")(np.min(bounds), np.max(bounds))
