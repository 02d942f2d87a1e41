"""Recovering an image from a Gaussian blur, as in the paper."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from precisionlab.backends.floating.float64 import Float64
from precisionlab.backends.matrices import Kronecker, Sparse
from precisionlab.errors import InputError, finite_number, unknown, whole_number
from precisionlab.output import check_source
from precisionlab.problems.problem import Problem

Pixels = NDArray[np.float64]

CHANNELS = ("red", "green", "blue", "grey")
_SAMPLE = "grace_hopper.jpg"
_MAX_SIDE = 8192  # Empirical: one float64 vector of such an image takes 512 MiB


class Deblurring(Problem):
    """A problem that also has `original`, the sharp image. `x.reshape(original.shape)` shows x."""

    original: Pixels


def deblurring(
    image: Any = None,
    size: int | None = None,
    *,
    channel: str = "grey",
    sigma: float = 9,
    radius: int = 100,
    noise: float = 1,
    seed: int = 0,
) -> Deblurring:
    """One channel of an image, blurred by a Gaussian, with noise uniform on [0, `noise`) added.

    A is T ⊗ T, where T has exp(−k²/2σ²)/(σ√(2π)) on its k-th diagonals, up to k = `radius`. The
    image is zero outside its edges.

    Args:
        image: A file, read on a scale of 0 to 255, or an array of rows × columns (× colours), taken
            as it is. By default, Matplotlib's sample photograph.
        size: Cut the largest square from the middle, and resample it to `size` × `size`.
        channel: "red", "green", "blue" or "grey". Each has noise of its own.
        sigma: The width of the blur, in pixels.
        radius: The most pixels over which it reaches.
        noise: The bound on the noise.
        seed: Of the noise.

    Returns:
        A problem that also has `original`, the sharp image.

    Raises:
        InputError: If the image cannot be read, or an argument is out of range.

    Examples:
        >>> problem = deblurring(size=32, sigma=2, channel="red")
        >>> problem.size, problem.original.shape
        (1024, (32, 32))
    """
    if channel not in CHANNELS:
        raise unknown("channel", channel, CHANNELS)
    sigma = finite_number("sigma", sigma, zero_allowed=False)
    noise = finite_number("noise", noise)
    radius = whole_number("radius", radius, 0)
    seed = whole_number("seed", seed, 0, 2**32 - 1)
    title, pixels = _source(image)
    original = _plane(pixels, channel)
    if size is not None:
        original = _resampled(original, whole_number("size", size, 1, _MAX_SIDE))
    if max(original.shape) > _MAX_SIDE:
        raise InputError(f"the image is over {_MAX_SIDE} pixels long; give a size to shrink it")

    A = Kronecker(tuple(_gaussian(side, sigma, radius) for side in original.shape))
    with np.errstate(all="ignore"):
        blurred = (Float64().operator(A) @ Float64().vector(original.ravel())).scalars()
    stream = np.random.RandomState([seed, CHANNELS.index(channel)])
    details = f"{' × '.join(map(str, original.shape))}, {channel}, σ = {sigma:g}, seed {seed}"
    b = blurred + noise * stream.random_sample(A.size)
    problem = Deblurring(A, b, name=f"deblurring of {title} ({details})")
    problem.original = original
    return problem


def _gaussian(side: int, sigma: float, radius: int) -> Sparse:
    offsets = np.arange(-min(radius, side - 1), min(radius, side - 1) + 1)
    # math.exp, since NumPy's last bit depends on the processor's vector instructions.
    bell = [math.exp(-(k / sigma) * (k / sigma) / 2) for k in offsets.tolist()]
    weights = np.array(bell) / (sigma * math.sqrt(2 * math.pi))
    columns = np.add.outer(np.arange(side), offsets)
    rows, diagonals = np.nonzero((columns >= 0) & (columns < side))
    return Sparse.from_triplets(side, rows, columns[rows, diagonals], weights[diagonals])


def _source(image: Any) -> tuple[str, NDArray[Any]]:
    if image is None:
        from matplotlib import get_data_path

        sample = Path(get_data_path(), "sample_data", _SAMPLE)
        if not sample.is_file():
            raise InputError("this Matplotlib came without its sample photograph; give an image")
        return "Matplotlib's sample", _read(sample)
    if isinstance(image, str | os.PathLike):
        return Path(image).name, _read(Path(image).expanduser())
    try:
        pixels = np.asarray(image)
    except ValueError:
        raise InputError("the rows of the image differ in length") from None
    shaped = pixels.ndim == 2 or (pixels.ndim == 3 and pixels.shape[2] in (1, 3, 4))
    if not (shaped and pixels.size and pixels.dtype.kind in "biuf"):
        raise InputError(
            "image must be a file, or real numbers in rows × columns (× 3 colours); "
            f"got {pixels.dtype} of shape {pixels.shape}. To resample the sample, write size=N"
        )
    if not np.isfinite(pixels).all():
        raise InputError("the image has pixels that are not finite; fill them first")
    return "an image", pixels


def _read(path: Path) -> NDArray[Any]:
    from PIL import Image, ImageOps

    check_source(path)
    try:
        with Image.open(path) as stored:
            picture = ImageOps.exif_transpose(stored)
            # Pillow's conversion to RGB would clip these at 255.
            if picture.mode.startswith("I;16"):
                return np.asarray(np.asarray(picture) / 257)
            if picture.mode in ("I", "F"):
                return np.asarray(picture)
            return np.asarray(picture.convert("RGBA"))
    except FileNotFoundError:
        raise InputError(f"{path}: there is no such file; check the name") from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        # Pillow's message ends with the path in quotes, which ours begins with.
        cause = getattr(error, "strerror", None) or str(error).partition(" '")[0]
        raise InputError(f"{path}: {cause}; give a whole PNG, JPEG or TIFF file") from None


def _plane(pixels: NDArray[Any], channel: str) -> Pixels:
    if pixels.ndim == 2 or pixels.shape[2] == 1:
        return pixels.reshape(pixels.shape[:2]).astype(float)
    if channel != "grey":
        return pixels[:, :, CHANNELS.index(channel)].astype(float)
    red, green, blue = (pixels[:, :, k].astype(float) for k in range(3))
    # BT.601's luma, written so that a grey pixel keeps its value exactly.
    return np.asarray(green + 0.299 * (red - green) + 0.114 * (blue - green))


def _resampled(plane: Pixels, size: int) -> Pixels:
    from PIL import Image

    side = min(plane.shape)
    top, left = ((length - side) // 2 for length in plane.shape)
    square = plane[top : top + side, left : left + side]
    if side == size:
        return square.copy()
    picture = Image.fromarray(square.astype(np.float32))
    return np.asarray(picture.resize((size, size), Image.Resampling.BILINEAR), dtype=float)
