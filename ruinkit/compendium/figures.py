"""Read the plotted data out of a matplotlib figure.

Data are compared rather than pixels: a new matplotlib moves pixels, and a wrong parameter hardly does.
"""

from collections import Counter
from collections.abc import Iterator
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PathCollection, PolyCollection, QuadMesh
from matplotlib.container import BarContainer
from matplotlib.contour import ContourSet
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.legend import Legend
from matplotlib.lines import Line2D
from matplotlib.offsetbox import OffsetBox
from matplotlib.patches import FancyArrowPatch, Patch
from matplotlib.path import Path
from matplotlib.quiver import Quiver
from matplotlib.text import Text

from ruinkit import plotting
from ruinkit._checks import Array
from ruinkit.compendium import series
from ruinkit.compendium.series import Series, Tolerance

# Words and pointers carry no data.
DECORATIONS = (Text, Legend, OffsetBox, FancyArrowPatch)
# On linear axes, what is this small beside the rest of its series is rounding noise around zero.
FLOOR = 1e-9


def read_figure(figure: Figure, *, rtol: Tolerance = None, atol: Tolerance = None) -> dict[str, Series]:
    """Every series of a figure, under its label; with several panels, "panel 2: label"."""
    for artist in (*figure.lines, *figure.patches, *figure.images, *figure.artists):
        if not isinstance(artist, DECORATIONS):
            raise TypeError(f"cannot read a {type(artist).__name__} outside the axes")
    panels = list(_panels(figure.axes))
    named: dict[str, Series] = {}
    labelled = []
    for number, axes in enumerate(panels, 1):
        _require_labels(axes, number)
        seen: Counter[str] = Counter()
        for label, one in _read_axes(axes):
            name = f"panel {number}: {label}" if len(panels) > 1 else label
            if one["kind"] == "random" and named.get(name, {}).get("kind") == "random":
                named[name]["points"] += one["points"]  # the number of pieces is random too
                continue
            seen[label] += 1
            named[name if seen[label] == 1 else f"{name} ({seen[label]})"] = one
            labelled.append((label, one))
    if not named:
        raise ValueError("the figure plots no data")
    series.set_tolerances(labelled, rtol=rtol, atol=atol)
    return named


def _panels(candidates: list[Any]) -> Iterator[Axes]:
    for axes in candidates:
        if hasattr(axes, "_colorbar"):
            if not (axes.get_xlabel() or axes.get_ylabel()):
                raise ValueError("a colour bar has no label")
        elif isinstance(axes, Axes) and axes.get_visible():  # a secondary axis is no Axes
            if axes.name == "3d":
                raise TypeError("cannot read three-dimensional axes: draw contours or a mesh")
            if axes.has_data() or axes.artists or axes.tables:
                yield axes
            yield from _panels(axes.child_axes)


def _require_labels(axes: Any, number: int) -> None:
    for name in "xy" if axes.axison else "":
        sharing = getattr(axes, f"get_shared_{name}_axes")().get_siblings(axes)
        labels = [getattr(other, f"get_{name}label")() for other in sharing]
        if not any(labels) and not getattr(axes.figure, f"get_sup{name}label")():
            raise ValueError(f"panel {number} has no {name} label")


def _read_axes(axes: Axes) -> Iterator[tuple[str, Series]]:
    containers = {part: container for container in axes.containers for part in container.get_children()}
    linear = axes.get_xscale() == axes.get_yscale() == "linear"
    done: set[int] = set()
    drawn = (*axes.lines, *axes.collections, *axes.images, *axes.patches, *axes.tables, *axes.artists)
    for artist in drawn:
        source, container = plotting.origin(artist), containers.get(artist)
        whole = source if isinstance(source, plotting.Simulation) else artist
        if isinstance(container, BarContainer):
            whole = container  # type: ignore[assignment]
        if isinstance(artist, DECORATIONS) or not artist.get_visible() or id(whole) in done:
            continue
        done.add(id(whole))
        if isinstance(source, plotting.Simulation):
            yield source.label, _read_simulation(source)
            continue
        shape, fields = _read_artist(whole)
        owner = container if container is not None else artist
        labels = [str(label) for label in (owner.get_label(), artist.get_label()) if label]
        label = next((label for label in labels if not label.startswith("_")), None)
        if source == plotting.RANDOM:
            yield label or "illustration", series.random(fields["value"])
        else:
            logarithmic = "Log" in type(getattr(artist, "norm", None)).__name__
            floor = {"floor": FLOOR} if linear and not logarithmic else {}
            yield label or f"unlabelled {shape}", series.computed(**fields) | floor


def _read_simulation(source: plotting.Simulation) -> Series:
    x = {"x": source.x} if source.x.dtype.kind in "iuf" else {}
    return series.simulated(*source.limits(series.LEVEL), source.estimate.paths, **x)


def _read_artist(artist: Any) -> tuple[str, dict[str, Any]]:
    """A word for the artist's shape, and its data by field."""
    match artist:
        case Line2D():
            return "line", _points(artist.get_xydata())
        case BarContainer():
            x, y, width, height = np.reshape([bar.get_bbox().bounds for bar in artist], (-1, 4)).T
            return "bars", {"x": x, "y": y, "width": width, "value": height}
        case ContourSet():
            if artist.labelTexts and not hasattr(artist, plotting.UNCUT):
                raise ValueError("clabel cuts gaps that depend on the fonts: use plotting.label_contours")
            paths = getattr(artist, plotting.UNCUT, artist.get_paths())
            length, x, y = np.transpose([_outline(path) for path in paths])
            return "contours", {"level": artist.levels, "x": x, "y": y, "value": length}
        case QuadMesh():
            x, y = np.moveaxis(np.asarray(artist.get_coordinates()), -1, 0)
            return "mesh", {"x": x, "y": y, "value": artist.get_array()}
        case AxesImage():
            return "image", {"extent": artist.get_extent(), "value": artist.get_array()}
        case Quiver():
            return "arrows", {"x": artist.X, "y": artist.Y, "across": artist.U, "value": artist.V}
        case PathCollection():
            return "points", _points(artist.get_offsets()) | _colours(artist)
        case LineCollection() | PolyCollection():
            corners = [np.empty((0, 2)), *(path.vertices for path in artist.get_paths())]
            shape = "segments" if isinstance(artist, LineCollection) else "area"
            return shape, _points(np.concatenate(corners)) | _colours(artist)
        case Patch():
            return "patch", _points(artist.get_patch_transform().transform(artist.get_path().vertices))
    raise TypeError(f"cannot read the data of a {type(artist).__name__}, so they could not be verified")


def _points(pairs: Any) -> dict[str, Any]:
    return {"x": pairs[:, 0], "value": pairs[:, 1]}


def _colours(artist: Any) -> dict[str, Any]:
    return {} if artist.get_array() is None else {"colour": artist.get_array()}


def _outline(path: Path) -> Array:
    """The length and the centroid of a contour, which do not depend on the order of its vertices."""
    vertices = np.asarray(path.vertices)
    lengths = np.hypot(*np.diff(vertices, axis=0).T)
    if path.codes is not None:
        lengths[np.asarray(path.codes)[1:] == Path.MOVETO] = 0
    if not lengths.any():
        return np.zeros(3)
    return np.array([lengths.sum(), *np.average((vertices[1:] + vertices[:-1]) / 2, axis=0, weights=lengths)])
