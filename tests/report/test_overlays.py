"""Several results on one axes."""

import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import diagonal

import precisionlab as pl


@pytest.fixture(scope="module")
def sweeps():
    problem = pl.gallery.strakos(8)
    return [pl.sweep(problem, "cg", digits, drift=False) for digits in ([40, 60], [10, 12])]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def inside(ax, line):
    (left, right), (foot, top) = ax.get_xlim(), ax.get_ylim()
    return all(left <= x <= right and foot <= y <= top for x, y in line.get_xydata())


@pytest.mark.parametrize("kind", ["errors", "steps"])
def test_sweeps_keep_their_own_colours_and_all_stay_in_view(sweeps, kind):
    ax = Figure().add_subplot()
    (mine,) = ax.plot([20], [1], label="mine")
    for sweep, label in zip(sweeps, ("fine", "coarse"), strict=True):
        assert sweep.plot(ax, kind=kind, label=label) is ax
    assert legend(ax)[:3] == ["mine", "fine", "coarse"]
    assert len(set(legend(ax))) == len(legend(ax))
    fine, coarse = (line for line in ax.lines if line.get_label() in ("fine", "coarse"))
    assert (list(fine.get_xdata()), list(coarse.get_xdata())) == ([40, 60], [10, 12])
    assert fine.get_color() != coarse.get_color()
    assert inside(ax, fine)
    assert inside(ax, coarse)
    assert mine in ax.lines
    assert len(ax.texts) == (3 if kind == "errors" else 0)  # the names of its lines, once each


def test_a_sweep_added_to_anothers_figure_fills_both_panels(sweeps):
    ax = sweeps[1].plot(sweeps[0].plot(label="a"), label="b")
    for panel in ax.figure.axes:
        assert {"a", "b"} <= {line.get_label() for line in panel.lines}


def test_convergence_has_a_colour_for_each_precision_of_either_sweep(sweeps):
    ax = Figure().add_subplot()
    for sweep, label in zip(sweeps, "ab", strict=True):
        sweep.plot(ax, kind="convergence", label=label)
    assert legend(ax) == ["10 digits", "12 digits", "40 digits", "60 digits", "a", "b"]
    _, *runs = ax.lines  # after the target
    assert len({tuple(line.get_color()) for line in runs}) == 4
    assert all(inside(ax, line) for line in runs)


def test_histories_share_the_level_of_exact_zeros_and_name_themselves():
    problem, ax = diagonal(1, 2, 3), Figure().add_subplot()
    for backend in ("exact", pl.Mpmath(40)):
        pl.run(problem, "cg", backend, history="residual").history.plot(ax)
    exact, rounded = ax.lines
    assert legend(ax) == ["cg in exact", "cg in 40 digits"]
    assert ax.get_title() == problem.name
    assert exact.get_ydata()[-1] == ax.get_yticks()[0] < min(rounded.get_ydata())
    assert inside(ax, exact)


def test_cleared_axes_start_again(sweeps):
    ax = Figure().add_subplot()
    sweeps[0].plot(ax, label="a")
    ax.clear()
    assert "a" not in legend(sweeps[1].plot(ax, label="b"))


def test_a_second_map_adds_its_boundary():
    def chart(solver, values=(4, 8)):
        return pl.catastrophe_map("grade", values, solver, range(4, 25, 4), 1, size=10)

    ax, second = Figure().add_subplot(), chart("cr_pinv")
    chart("cg_pinv").plot(ax, label="CG")
    second.plot(ax, label="CR")
    assert ax.get_title() == "CG: cg_pinv"
    assert len(ax.figure.axes) == 2  # with one colour bar
    assert legend(ax)[-1].startswith("CR")
    assert list(ax.lines[-1].get_ydata()) == list(np.median(second.boundary(), axis=1))
    with pytest.raises(pl.InputError, match="other values"):
        chart("cr_pinv", (4, 6)).plot(ax)
