"""The paper's three applications, on a user's own grid, image or table."""

import json
import math
import pickle

import numpy as np
import pytest
import scipy.signal
from PIL import Image

import precisionlab as pl
from precisionlab import gallery
from precisionlab.cli import main

PIXELS = np.random.RandomState(0).randint(0, 256, (5, 7, 3)).astype(np.uint8)
TABLE = [[0, 0, 1], [1, 0, 2], [0, 2, 3], [3, 1, 4], [2, 2, 5]]


@pytest.mark.parametrize(("cells", "cells_y"), [(3, 7), (9, 2)])
def test_poisson_on_a_rectangle_is_exact_for_a_quadratic(cells, cells_y):
    data = {"f": lambda x, y: -8, "flux": lambda x, y, nx, ny: 2 * x * nx + 6 * y * ny}
    problem = gallery.neumann_poisson(cells, cells_y, domain=(0, 1, -1, 2.3), **data)
    x, y = np.linspace(0, 1, cells + 1), np.linspace(-1, 2.3, cells_y + 1)
    u = np.add.outer(x * x, 3 * y * y).ravel()
    assert np.allclose(problem.solution.astype(float), u - u.mean(), rtol=0, atol=1e-12)
    A, _ = problem.to_sympy()
    assert not any(sum(row) for row in A.tolist())


@pytest.mark.parametrize("radius", [0, 2, 100])
def test_the_blur_is_a_convolution(radius):
    offsets = np.arange(-radius, radius + 1) ** 2
    bell = np.exp(-np.add.outer(offsets, offsets) / (2 * 1.5**2)) / (2 * np.pi * 1.5**2)
    problem = gallery.deblurring(PIXELS, channel="green", sigma=1.5, radius=radius, noise=0)
    wanted = scipy.signal.convolve2d(PIXELS[:, :, 1], bell, mode="same")
    assert np.allclose(problem.to_float64()[1], wanted.ravel(), rtol=1e-13)
    assert np.array_equal(problem.original, PIXELS[:, :, 1])


def test_each_channel_has_its_own_uniform_noise():
    red, blue = (
        gallery.deblurring(np.zeros((60, 60)), channel=channel, noise=2).to_float64()[1]
        for channel in ("red", "blue")
    )
    assert 0 <= red.min() < 0.01 < 1.99 < red.max() < 2
    assert abs(np.corrcoef(red, blue)[0, 1]) < 4 / 60


def test_image_files(tmp_path):
    def original(picture, name, **keywords):
        picture.save(tmp_path / name, **keywords)
        return gallery.deblurring(tmp_path / name, channel="red").original

    red = PIXELS[:, :, 0]
    assert np.array_equal(original(Image.fromarray(PIXELS), "colour.png"), red)
    assert np.array_equal(original(Image.fromarray(red).convert("P"), "palette.gif"), red)
    assert np.array_equal(original(Image.fromarray(red.astype(np.uint16) * 257), "deep.png"), red)
    turned = Image.Exif()
    turned[0x0112] = 6  # a camera's mark for "show this a quarter turn clockwise"
    assert np.array_equal(original(Image.fromarray(red), "t.png", exif=turned), np.rot90(red, -1))
    (tmp_path / "cut.png").write_bytes((tmp_path / "colour.png").read_bytes()[:60])
    (tmp_path / "text.png").write_text("not a picture")
    for name in ("cut.png", "text.png", "missing.png", ""):
        with pytest.raises(pl.InputError, match=name or "directory"):
            gallery.deblurring(tmp_path / name)


def test_grey_cropping_and_resampling():
    assert np.allclose(gallery.deblurring(PIXELS).original, PIXELS @ [0.299, 0.587, 0.114])
    assert np.array_equal(gallery.deblurring(PIXELS, 5, channel="red").original, PIXELS[:, 1:6, 0])
    assert np.allclose(gallery.deblurring(np.full((9, 20), 7), 4).original, np.full((4, 4), 7))
    assert gallery.deblurring(size=16).original.std() > 10


def test_the_kernel_by_hand():
    A, b = gallery.kernel_regression(TABLE[:3], gamma=0.5, validation=0).to_float64()
    assert np.allclose(A, np.exp(-0.5 * np.array([[0, 1, 4], [1, 0, 5], [4, 5, 0]])), rtol=1e-15)
    assert list(b) == [1, 2, 3]


def test_the_split_shares_out_every_row():
    problem = pickle.loads(pickle.dumps(gallery.kernel_regression(TABLE, gamma=1, validation=0.4)))
    (K, y), b = problem.held_out(), problem.to_float64()[1]
    assert sorted([*b, *y]) == [1, 2, 3, 4, 5]
    point = {row[2]: row[:2] for row in TABLE}
    wanted = [[math.exp(-(math.dist(point[i], point[j]) ** 2)) for j in b] for i in y]
    assert K.shape == (2, 3)
    assert np.allclose(K, wanted)


def test_equal_examples_with_unequal_targets_are_inconsistent():
    problem = gallery.kernel_regression([[1, 9, 0.3], [3, 5, 0.3]], 0, features=[2], validation=0)
    assert (problem.consistent, list(problem.solution)) == (False, [1, 1])


def test_a_dropped_column_of_labels_is_reported(tmp_path):
    (tmp_path / "t.csv").write_text(",x,y\n0,1.5,7\n1,2.5,8\n2,4.5,9\n")
    problem = gallery.kernel_regression(tmp_path / "t.csv", 1, validation=0)
    assert list(problem.to_float64()[1]) == [7, 8, 9]
    assert "first column" in " ".join(problem.notes)


def test_the_wines(shared_data):
    files = sorted((shared_data / "wine").glob("*.csv"))
    problem = gallery.kernel_regression(files, 10, features=10, validation=0.99)
    alcohol = np.concatenate([np.loadtxt(f, delimiter=";", skiprows=1)[:, 10] for f in files])
    assert sorted([*problem.to_float64()[1], *problem.held_out()[1]]) == sorted(alcohol)
    assert len(alcohol) == 6497


@pytest.mark.parametrize(
    ("backend", "bound"),
    [("exact", 1e-13), ("30digits", 1e-13), ("float64", 1e-12), ("float32", 1e-4)],
)
@pytest.mark.parametrize(
    "problem",
    [
        gallery.neumann_poisson(2, 1, domain=(1, 3, 1, 2)),
        gallery.deblurring(PIXELS[:2, :3], sigma=0.5),
        gallery.kernel_regression(TABLE, gamma=1),
    ],
    ids=["poisson", "deblurring", "kernel"],
)
def test_every_application_runs_in_every_back_end(problem, backend, bound):
    A, b = problem.to_float64()
    wanted = np.linalg.pinv(A @ np.eye(len(b)), rtol=1e-12) @ b
    x = pl.run(problem, "cr_pinv", backend, steps=problem.grade - (not problem.consistent)).x
    assert np.linalg.norm(x.astype(float) - wanted) <= bound * np.linalg.norm(wanted)


def test_the_command_line_builds_them(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    Image.fromarray(PIXELS).save("Photo.png")
    (tmp_path / "t.csv").write_text("a;b;c\n0,5;1;7\n2;1,5;8\n4;3;9\n")
    sizes = {
        "neumann_poisson:3,2": 12,
        "deblurring:size=4,sigma=2": 16,
        "deblurring:Photo.png,channel=red": 35,
        "kernel_regression:t.csv,validation=0": 3,
    }
    for text, size in sizes.items():
        assert not main(["sweep", "--gallery", text, "--digits", "16", "--steps", "1", "--json"])
        assert json.loads(capsys.readouterr().out)["size"] == size


@pytest.mark.parametrize(
    ("family", "source", "keywords", "cause"),
    [
        (gallery.neumann_poisson, 2, {"domain": (0, 1)}, "domain must be"),
        (gallery.neumann_poisson, 2, {"domain": (1, 0, 0, 1)}, "domain must be"),
        (gallery.neumann_poisson, 2, {"domain": (0, 1, 0, 1e9)}, "longer than wide"),
        (gallery.neumann_poisson, 2, {"domain": (-1, 1, -1, 1)}, "not finite"),
        (gallery.deblurring, 64, {}, "size=N"),
        (gallery.deblurring, [[1, 2], [3]], {}, "differ in length"),
        (gallery.deblurring, [[np.nan]], {}, "not finite"),
        (gallery.deblurring, PIXELS, {"channel": "gray"}, "did you mean 'grey'"),
        (gallery.deblurring, PIXELS, {"sigma": 0}, "above 0"),
        (gallery.deblurring, PIXELS, {"size": 0}, "size must be"),
        (gallery.kernel_regression, [1, 2, 3], {}, "two columns"),
        (gallery.kernel_regression, [[1, np.nan]], {}, "not a finite number"),
        (gallery.kernel_regression, "missing.csv", {}, "no such file"),
        (gallery.kernel_regression, TABLE, {"target": 3}, "at most 2"),
        (gallery.kernel_regression, TABLE, {"features": 3}, "not the target"),
        (gallery.kernel_regression, TABLE, {"validation": 1}, "no row to train on"),
        (gallery.kernel_regression, TABLE, {"rows": 6}, "at most 5"),
        (gallery.kernel_regression, np.zeros((30_000, 2)), {}, "too large"),
    ],
)
def test_bad_arguments_name_their_cause(family, source, keywords, cause):
    with pytest.raises(pl.InputError, match=cause):
        family(source, **keywords)
