"""Plots behave like Matplotlib's own, and fit a journal's column."""

from dataclasses import replace

import matplotlib
import numpy as np
import pytest
from matplotlib.figure import Figure
from systems import diagonal, strakos

import precisionlab as pl
from precisionlab.report.rendering import render


@pytest.fixture(scope="module")
def swept():
    return pl.sweep(strakos(), ["cg", "cg_pipelined"], [8, 16, 24], drift=False)


@pytest.fixture(scope="module")
def singular():
    return pl.sweep(pl.gallery.diagonal(30, zeros=10), digits=[16, 24, 32])


@pytest.fixture(scope="module")
def plots(swept):
    """For each kind of plot, a function that draws it."""
    history = pl.run(strakos(12), history=["error", "ritz"]).history
    return {
        "sweep": swept.plot,
        "convergence": lambda **options: swept.plot(kind="convergence", **options),
        "history": lambda **options: history.plot(quantities=["error"], **options),
        "diagnosis": pl.diagnose(strakos(12)).plot,
        "decay": pl.decay(pl.gallery.diagonal(8, zeros=2), "lemma-10", [8, 16]).plot,
        "steps": lambda **options: swept.plot(kind="steps", **options),
        "ritz": history["ritz"].plot,
        "map": pl.catastrophe_map("grade", [3, 4], digits=[4, 16], seeds=1, size=6).plot,
    }


WITH_ERROR_AXES = ["sweep", "convergence", "history", "diagnosis", "decay"]


def legend(ax):
    return [text.get_text() for text in ax.get_legend().get_texts()]


def curve(ax, label):
    (line,) = (line for line in ax.lines if line.get_label() == label)
    return line


@pytest.mark.parametrize("kind", WITH_ERROR_AXES)
def test_errors_are_on_a_true_log_axis_unless_exponents_are_asked_for(plots, kind):
    true, exponents = (plots[kind](scale=scale).figure.axes[0] for scale in (None, "log10"))
    assert (true.get_yscale(), exponents.get_yscale()) == ("log", "linear")
    assert np.log10(true.get_ylim()) == pytest.approx(exponents.get_ylim())
    for line, twin in zip(true.lines, exponents.lines, strict=True):
        if line.get_transform() is true.transData:
            wanted = np.clip(twin.get_ydata(), -307, 307)
            assert np.log10(line.get_ydata()) == pytest.approx(wanted, nan_ok=True)


@pytest.mark.parametrize("kind", [*WITH_ERROR_AXES, "steps", "ritz", "map"])
def test_every_plot_takes_the_same_options(plots, kind):
    figure = plots[kind](legend=False, title=r"$\beta$", scale="log10").figure.figure
    assert not figure.legends
    assert not any(ax.get_legend() for ax in figure.axes)
    assert r"$\beta$" in [figure.get_suptitle(), *(ax.get_title() for ax in figure.axes)]
    with pytest.raises(pl.InputError, match="unknown scale"):
        plots[kind](scale="linear")


def test_a_users_line_lands_on_the_target(swept):
    ax = swept.plot(Figure().add_subplot())
    ours = [line for line in ax.lines if list(line.get_ydata()) == pytest.approx([1e-8] * 2)]
    assert len(ours) == 1
    assert ax.get_ylim()[0] < ax.axhline(1e-8).get_ydata()[0] < ax.get_ylim()[1]
    (mine,) = ax.plot([8, 16], [1e-4, 1e-12])
    assert mine.get_color() not in {curve(ax, name).get_color() for name in swept.solvers}


def test_a_bound_that_was_drawn_first_stays_in_view(swept):
    ax = Figure().add_subplot()
    ax.plot([8, 24], [1e3, 1e-40])
    foot, top = swept.plot(ax).get_ylim()
    assert (foot, top) == pytest.approx((1e-40, 1e3), rel=1e-9, abs=0)


def test_sizes_beyond_float64_need_the_axis_of_exponents(swept):
    huge = replace(swept, rows=(replace(swept.rows[0], log10_best_error=-500.0),))
    assert huge.plot().get_yscale() == "linear"
    with pytest.raises(pl.InputError, match="log10"):
        huge.plot(scale="log")
    wide = replace(swept, rows=(replace(swept.rows[0], log10_best_error=-250.0),))
    assert render(wide.plot(scale="log").figure, "png")


def test_sizes_fonts_and_colours_follow_rcparams(swept):
    settings = {
        "figure.figsize": (5.1, 2.3),
        "font.size": 7,
        "lines.linewidth": 0.7,
        "axes.prop_cycle": matplotlib.cycler(color=["red", "blue"]),
    }
    with matplotlib.rc_context(settings):
        ax = swept.plot()
        texts = [text for text in ax.figure.findobj(matplotlib.text.Text) if text.get_text()]
    assert tuple(ax.figure.get_size_inches()) == (5.1, 2.3)
    assert max(text.get_fontsize() for text in texts) <= 1.2 * 7
    for panel in ax.figure.axes:
        lines = [curve(panel, name) for name in swept.solvers]
        assert [(line.get_color(), line.get_linewidth()) for line in lines] == [
            ("red", 0.7),
            ("blue", 0.7),
        ]


@pytest.mark.parametrize("layout", [None, "constrained"])
def test_a_legend_covers_no_curve_in_a_narrow_figure(singular, layout):
    figure = Figure(figsize=(5.1, 2.3), layout=layout)
    first, _ = axes = figure.subplots(1, 2)
    singular.plot(axes)
    figure.draw_without_rendering()
    box = first.get_legend().get_window_extent()
    assert not any(box.overlaps(ax.bbox) for ax in axes)
    assert min(box.x0, box.y0) >= -1


def test_a_title_replaces_ours_and_is_not_replaced(swept):
    def titles(ax):
        return [title for place in ("left", "center", "right") if (title := ax.get_title(place))]

    ax = swept.plot(Figure().add_subplot())
    assert titles(ax) == [swept.problem]
    ax.set_title("(a)")
    assert titles(swept.plot(ax, label="again")) == ["(a)"]
    assert titles(swept.plot(title="")) == []
    for given, wanted in (None, ["(a)"]), ("Errors", ["(a)", "Errors"]):
        ax = swept.plot(title=given)
        ax.set_title("(a)", loc="left")  # as programs written for the releases replace it
        assert titles(ax) == wanted


def test_labels_go_to_matplotlib_as_they_are(swept):
    ax = swept.plot(labels={"cg": r"CG, $\beta^{FR}$", "target": "goal"})
    assert legend(ax)[:2] == [r"CG, $\beta^{FR}$", "cg_pipelined"]
    assert "goal" in [text.get_text() for text in ax.texts]
    swept.plot(ax, label="again", labels={"cg": "$x$"})
    assert legend(ax)[0] == r"CG, $\beta^{FR}$"
    assert "again: $x$" in legend(ax)
    history = pl.run(strakos(8), history=["error", "residual"]).history
    assert legend(history.plot(labels={"error": "$e_k$"})) == ["$e_k$", "‖r‖ / ‖b‖"]


def test_a_legend_lists_only_what_is_drawn(singular):
    assert legend(pl.sweep(strakos(8), "cg", [8, 16]).plot()) == ["cg", "unit roundoff"]
    assert legend(singular.plot())[3:] == [
        "best step",
        "last step",
        "unit roundoff",
        "no correct digit",
    ]
    assert legend(singular.plot(kind="steps")) == ["cg_pinv", "cr_pinv"]


def test_a_flat_delay_has_no_panel(swept):
    assert len(swept.plot().figure.axes) == 2
    assert len(pl.sweep(diagonal(1, 2, 3), digits=[16, 24]).plot().figure.axes) == 1


def test_panels_that_share_their_axis_keep_both_sweeps_in_view(swept):
    axes = Figure().subplots(1, 2, sharey=True)
    swept.plot(axes[0])
    pl.sweep(strakos(8), "cg", [4]).plot(axes[1])
    assert axes[0].get_ylim()[0] < min(curve(axes[0], "cg").get_ydata())


def test_one_latex_table_with_mathematics_in_it():
    swept = pl.sweep(strakos(12), {r"CG, $\beta_k$": "cg", "cg_pipelined": "cg_pipelined"}, [8, 16])
    raw = swept.to_latex(table="errors", escape=False, caption=r"$\kappa$, as in \ref{a_b}")
    assert raw.count(r"\begin{tabular}") == 1
    for part in (r"{CG, $\beta_k$}", r"{cg\_pipelined}", r"\caption{$\kappa$, as in \ref{a_b}}"):
        assert part in raw
    assert r"\$\textbackslash{}beta\_k\$" in swept.to_latex(table="errors")
    assert "drift" in swept.to_latex(table="drift")
    assert "status" in swept.to_latex(table="runs")
    with pytest.raises(pl.InputError, match="choose from errors, seeds, drift, runs"):
        swept.to_latex(table="steps")
