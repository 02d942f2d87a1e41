import errno
from dataclasses import replace

import matplotlib
import pytest
from matplotlib.figure import Figure
from systems import diagonal

import precisionlab as pl
from precisionlab.analysis.diagnosis.plot import plot_search


@pytest.fixture(scope="module")
def swept():
    return pl.sweep(diagonal(1, 2, 3, 0), digits=[8, 30], backends=["float64", "exact"])


@pytest.mark.parametrize(
    ("name", "start"), [("a.png", b"\x89PNG"), ("a.SVG", b"<?xml"), ("a.pdf", b"%PDF")]
)
def test_each_format_is_written_without_touching_global_settings(swept, tmp_path, name, start):
    before = matplotlib.rcParams.copy()
    swept.save(tmp_path / name, drift=True)
    assert (tmp_path / name).read_bytes().startswith(start)
    assert dict.items(matplotlib.rcParams) == dict.items(before)


def test_errors_beyond_float64_are_drawn_inside_the_axes(swept):
    rows = tuple(replace(r, log10_error=e) for r, e in zip(swept.rows, (400, -500), strict=False))
    ax = replace(swept, rows=rows).plot()
    assert list(ax.lines[0].get_ydata()) == [400, -500]
    bottom, top = ax.get_ylim()
    assert bottom < -500 < 400 < top


def test_plot_uses_the_given_axes_and_marks_the_formats(swept):
    ax = Figure().add_subplot()
    assert swept.plot(ax) is ax
    assert {text.get_text() for text in ax.texts} == {
        "float32",
        "float64",
        "target",
    }
    legend = {text.get_text() for text in ax.get_legend().get_texts()}
    assert {"cg", "cr_pinv", "unit roundoff", "no correct digit"} <= legend


def test_user_text_is_not_typeset(tmp_path):
    problem = pl.Problem([[2]], [1], name=r"$\oops$ <b>")
    result = pl.sweep(problem, {"_mine$^$": "cg"}, [8])
    result.save(tmp_path / "a.png")
    assert "_mine" in result.plot().get_legend().get_texts()[0].get_text()
    assert "<b>" not in result._repr_html_()


def test_convergence_plot_shows_exact_zeros():
    ax = pl.run(diagonal(1, 2, 3), "cg", "exact", history="residual").history.plot()
    assert ax.get_yticklabels()[0].get_text() == "exactly 0"
    assert ax.lines[0].get_ydata()[-1] == ax.get_yticks()[0]


def test_a_failed_write_leaves_the_old_file_and_no_other(swept, tmp_path, monkeypatch):
    def full(descriptor):
        raise OSError(errno.ENOSPC, "No space left on device")

    (tmp_path / "a.csv").write_text("old")
    monkeypatch.setattr("os.fsync", full)
    with pytest.raises(OSError, match=r"No space left.*a\.csv"):
        swept.save(tmp_path / "a.csv")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]


def test_a_search_that_ends_far_above_its_target_still_shows_it():
    ax = plot_search("a search", "cg", [(8, -2.0, False), (10, -3.0, False)], 1e-8)
    assert ax.get_ylim()[0] < 1e-8
