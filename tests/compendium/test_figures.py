import numpy as np
import pytest
from matplotlib.figure import Figure
from matplotlib.patches import Circle

from ruinkit import plotting
from ruinkit.compendium.figures import read_figure
from ruinkit.compendium.verification import differences, expectation

X = np.linspace(0, 2, 21)
LONG = np.linspace(0, 2, 2001)


def surface(rate):
    return np.exp(-rate * np.add.outer(X, X**2))


DRAWINGS = {
    "line": lambda axes, rate: axes.plot(X, np.exp(-rate * X)),
    "long line": lambda axes, rate: axes.plot(LONG, np.exp(-rate * LONG)),
    "tiny values": lambda axes, rate: axes.semilogy(X, np.exp(-50 * X) * np.where(X > 1.9, rate, 1)),
    "steps": lambda axes, rate: axes.step(X, rate * X),
    "stairs": lambda axes, rate: axes.stairs(rate * X[1:], X),
    "stems": lambda axes, rate: axes.stem(X, rate * X),
    "vertical line": lambda axes, rate: axes.axvline(rate),
    "span": lambda axes, rate: axes.axvspan(0, rate),
    "segments": lambda axes, rate: axes.vlines(X, 0, rate),
    "error bars": lambda axes, rate: axes.errorbar(X, X, yerr=rate, capsize=2),
    "area": lambda axes, rate: axes.fill_between(X, 0, rate * X),
    "polygon": lambda axes, rate: axes.fill([0, 1, rate], [0, 0, 1]),
    "circle": lambda axes, rate: axes.add_patch(Circle((0, 0), rate)),
    "scatter": lambda axes, rate: axes.scatter(X, rate * X),
    "scatter colours": lambda axes, rate: axes.scatter(X, X, c=rate * X),
    "bars": lambda axes, rate: axes.bar(["a", "b"], [1, rate]),
    "horizontal bars": lambda axes, rate: axes.barh(["a", "b"], [1, rate], xerr=0.1),
    "image": lambda axes, rate: axes.imshow(surface(rate)),
    "masked mesh": lambda axes, rate: axes.pcolormesh(X, X, np.ma.masked_less(surface(rate), 1e-2)),
    "contours": lambda axes, rate: plotting.label_contours(axes.contour(X, X, surface(rate), [0.1, 0.5, 7])),
    "filled contours": lambda axes, rate: axes.contourf(X, X, surface(rate), [0, 0.1, 0.5, 1]),
    "arrows": lambda axes, rate: axes.quiver(X, X, X, rate * X),
    "twin axes": lambda axes, rate: axes.twinx().set_ylabel("z").figure.axes[-1].plot(X, rate * X),
    "inset": lambda axes, rate: axes.inset_axes((0.5, 0.5, 0.4, 0.4), xlabel="x", ylabel="y").plot(rate * X),
}


@pytest.fixture
def drawn(report, new_axes, monkeypatch):
    def draw(drawing, *arguments, size=(2, 1.5)):
        axes = new_axes()
        axes.figure.set_size_inches(size)
        drawing(axes, *arguments)
        axes.annotate("note", (0, 1), (1, 1), arrowprops={"arrowstyle": "->"})
        report.figure("f", axes.figure, caption="Caption", alt="Alt")
        # The data are read before the picture is made, so one picture for each test is enough.
        monkeypatch.setattr(Figure, "savefig", lambda *arguments, **options: None)
        return expectation(report.take())

    return draw


@pytest.mark.parametrize("drawing", DRAWINGS.values(), ids=DRAWINGS)
def test_a_tenth_of_a_percent_shows_but_rounding_and_layout_do_not(drawn, drawing):
    expected = drawn(drawing, 1.0)
    assert not list(differences(drawn(drawing, 1 + 1e-13, size=(3, 2)), expected))
    assert list(differences(drawn(drawing, 1.001), expected))


@pytest.mark.parametrize("draw", [plotting.simulated, plotting.band])
@pytest.mark.parametrize("through", [None, lambda p: 1 - p, lambda p: -np.log(p)])
def test_simulated_series_allow_another_draw_but_not_another_law(drawn, coin, draw, through):
    def drawing(axes, rate, seed):
        draw(axes, X, coin(np.exp(-rate * X) / 2, 100_000, seed), label="paths", through=through)

    expected = drawn(drawing, 1.0, 1)
    assert list(expected["figures"]["f"]) == ["paths"]
    assert not list(differences(drawn(drawing, 1.0, 2), expected))
    assert "sampling error allows" in next(differences(drawn(drawing, 1.2, 2), expected))


def test_what_is_drawn_is_the_estimate_and_its_interval(new_axes, coin):
    estimate = coin([0.0, 0.3, 0.9])
    low, high = estimate.interval()
    points, _, (bars,) = plotting.simulated(
        new_axes(), [0, 1, 2], estimate, label="a", through=lambda p: 1 - p
    )
    assert points.get_ydata() == pytest.approx(1 - estimate.value)
    assert np.array(bars.get_segments())[:, :, 1] == pytest.approx(np.transpose([1 - high, 1 - low]))
    outline = plotting.band(new_axes(), [0, 1, 2], estimate, label="b").get_paths()[0].vertices
    assert set(outline[:, 1]) == {*low, *high}


def test_an_illustration_may_be_any_draw_but_must_be_there(drawn):
    def drawing(axes, seed, pieces, scale=1.0):
        axes.plot(X, X, label="barrier")
        walk = np.random.default_rng(seed).normal(size=20 + seed).cumsum() * scale
        plotting.illustration(axes.plot(walk, label="path"), [axes.axvline(at) for at in range(pieces)])

    expected = drawn(drawing, 1, 3)
    assert not list(differences(drawn(drawing, 2, 0), expected))
    assert list(differences(drawn(drawing, 2, 1, np.nan), expected)) == [
        "figure 'f', series 'path': has no finite value"
    ]
    without = drawn(lambda axes: axes.plot(X, X, label="barrier"))
    assert list(differences(without, expected)) == ["figure 'f', series 'path': missing"]


def test_whole_axes_can_be_an_illustration(new_axes):
    axes = new_axes()
    plotting.illustration(axes)
    axes.hist(X, bins=5, label="claims")
    assert read_figure(axes.figure) == {"claims": {"kind": "random", "points": 5}}


def test_panels_share_labels_and_series_get_distinct_names():
    figure = Figure()
    left, right = figure.subplots(1, 2, sharey=True)
    left.set_ylabel("y")
    figure.supxlabel("x")
    left.plot(X, label="a")
    right.plot(X, X, X, 2 * X)
    read = read_figure(figure, atol={"a": 1e-3})
    assert list(read) == ["panel 1: a", "panel 2: unlabelled line", "panel 2: unlabelled line (2)"]
    assert [series["atol"] for series in read.values()] == [1e-3, 0, 0]


@pytest.mark.parametrize(
    ("spoil", "options", "message"),
    [
        (lambda axes: axes.set_ylabel(""), {}, "no y label"),
        (lambda axes: axes.figure.colorbar(axes.imshow([[1, 2]])), {}, "colour bar"),
        (lambda axes: axes.contour(surface(1)).clabel(), {}, "use plotting.label_contours"),
        (lambda axes: axes.table([["1"]]), {}, "cannot read the data of a Table"),
        (lambda axes: axes.figure.add_subplot(projection="3d"), {}, "three-dimensional"),
        (lambda axes: axes.figure.add_artist(Circle((0, 0))), {}, "outside the axes"),
        (lambda axes: axes.lines[0].remove(), {}, "no data"),
        (lambda axes: None, {"caption": " "}, "caption"),
        (lambda axes: None, {"alt": ""}, "alt"),
        (lambda axes: None, {"atol": {"curv": 1}}, "did you mean 'curve'"),
        (lambda axes: None, {"rtol": -1}, "rtol must be"),
    ],
)
def test_figures_that_cannot_be_read_or_verified_are_refused(report, new_axes, spoil, options, message):
    axes = new_axes()
    axes.plot(X, label="curve")
    spoil(axes)
    with pytest.raises((TypeError, ValueError), match=message):
        report.figure("f", axes.figure, **{"caption": "Caption", "alt": "Alt"} | options)
