"""Deblurring

A Gaussian blur and uniform noise on a colour image, each channel alone, with no regularisation.
The paper's photograph is not public, so only the behaviour can match.
"""

from typing import Any

import numpy as np
from page import METHODS, RESIDUALS, Page, lifted
from PIL import Image
from rerun import beside_float64, error_against_digits, verdict

import precisionlab as pl


def study(page: Page) -> None:
    tiny = pl.gallery.deblurring(page.image, 5 if page.quick else 8, channel="red", sigma=2)
    size, sigma = (192, 6) if page.quick else (None if _fits(page.image) else 1024, 9)
    stop = {"steps": 100, "rtol": 1e-4} if page.quick else {"steps": 300, "rtol": 1e-5}
    page.say(f"Here σ = {sigma}, with at most {stop['steps']} steps to {stop['rtol']:g}.")
    red, *others = channels = [
        pl.gallery.deblurring(page.image, size, channel=channel, sigma=sigma)
        for channel in ("red", "green", "blue")
    ]

    def error(x: Any) -> float:
        return float(np.linalg.norm(x - red.original.ravel()) / np.linalg.norm(red.original))

    def show(name: str, caption: str, pictures: dict[str, list[Any]]) -> None:
        with page.figure(name, caption, 1, len(pictures), 4.4) as axes:
            for ax, (title, planes) in zip(axes, pictures.items(), strict=True):
                colours = np.dstack([plane.reshape(red.original.shape) for plane in planes])
                ax.imshow(colours.clip(0, 255).round().astype(np.uint8))
                ax.set_title(title, fontsize=10)
                ax.set_axis_off()

    sharp, blurred = [c.original for c in channels], [c.to_float64()[1] for c in channels]
    show("image", "The image, and the right-hand side.", {"true": sharp, "blurred": blurred})

    last, errors = {}, {solver: [] for solver in METHODS}
    for solver, seen in errors.items():
        watch = {"measure_in": "float64", "callback": lambda x, seen=seen: seen.append(error(x))}
        last[solver] = pl.run(red, solver, history=RESIDUALS, **watch, **stop)
        page.write_csv(f"error-{solver}", [("step", "error"), *enumerate(seen)])
    curves = {solver: np.log10(seen) for solver, seen in errors.items()}
    page.histories("histories", f"{red.name}.", last, error_of_the_iterate=curves)

    def projected(planes: list[Any]) -> list[Any]:
        return [lifted(channel, x) for channel, x in zip(channels, planes, strict=True)]

    best = int(last["cg"].history["residual"].argmin())
    ends = {s: [run.x, *(pl.run(c, s, **stop).x for c in others)] for s, run in last.items()}
    titles = {solver: f"{solver}, step {run.steps}" for solver, run in last.items()}
    caption = "The last iterates, clipped to 0–255. Steps are the red channel's."
    show("last-iterates", caption, {titles[s]: ends[s] for s in METHODS})
    ends = {solver: projected(planes) for solver, planes in ends.items()}
    caption = "Recovered at the end: the same, with the residual projected out."
    show("last", caption, {titles[s]: ends[s] for s in METHODS})
    early = {s: projected([pl.run(c, s, steps=best).x for c in channels]) for s in METHODS}
    caption = "Recovered at CG's best step, with the residual projected out."
    show("best", caption, {f"{s}, step {best}": early[s] for s in METHODS})

    cg, cr = last["cg"].history, last["cr"].history
    shared = min(best, last["cr"].steps)  # on some images CR is done sooner
    page.beside_paper(
        [
            ("CR's last step", 30, last["cr"].steps),
            ("MINRES's last step", 30, last["minres"].steps),
            ("CR's last ‖r‖/‖b‖", 1.89e-3, cr["residual"][-1]),
            ("CR's last ‖Ar‖/‖Ab‖", 9.76e-6, cr["normal_residual"][-1]),
            ("CR's last error", 0.2376, error(ends["cr"][0])),
            ("CG's last step", 300, last["cg"].steps),
            ("CG's last ‖r‖/‖b‖", 0.511, cg["residual"][-1]),
            ("CG's last ‖Ar‖/‖Ab‖", 0.323, cg["normal_residual"][-1]),
            ("CG's last ‖Ap‖/‖Ab‖", 0.184, cg["direction"][-1]),
            ("CG's last error", 1.8e5, error(ends["cg"][0])),
            ("CG's best step", 5, best),
            ("CG's ‖r‖/‖b‖ there", 3.9e-3, cg["residual"][best]),
            ("CG's ‖Ar‖/‖Ab‖ there", 2.33e-3, cg["normal_residual"][best]),
            ("CG's ‖Ap‖/‖Ab‖ there", 1.33e-3, cg["direction"][best]),
            ("CG's error there", 0.249, error(early["cg"][0])),
            ("CR's ‖r‖/‖b‖ there", 2.55e-3, cr["residual"][shared]),
            ("CR's ‖Ar‖/‖Ab‖ there", 5.66e-4, cr["normal_residual"][shared]),
            ("CR's error there", 0.2562, error(early["cr"][0])),
        ]
    )
    page.say(
        "Errors are the red channel's, against the true image, once the residual is projected out "
        f"of x. Without that, CR's last error is {errors['cr'][-1]:.4f}."
    )

    page.heading("Across precisions")
    side, steps = (64, 40) if page.quick else (128, 100)
    small = pl.gallery.deblurring(page.image, side, channel="red", sigma=2, radius=22)
    page.say(
        f"At reduced sizes, with σ = 2: {side} × {side} beside float64, and "
        f"{len(tiny.original)} × {len(tiny.original)} to the grade. A⁺b is not the true image, "
        "since it also inverts the noise."
    )
    problems = {f"{side} × {side}, red channel": small}
    (pair,) = beside_float64(page, "ample", problems, **stop | {"steps": steps}).values()
    error_against_digits(
        page, "digits", tiny, range(8, 65, 8) if page.quick else range(16, 241, 16)
    )
    page.conclude(f"Reduced to {side} × {side}. {verdict(*pair)}")


def _fits(image: Any) -> bool:
    """Whether the user's image can be taken whole. Any other is resampled to 1024 × 1024."""
    if image is None:
        return False
    with Image.open(image) as picture:
        return max(picture.size) <= 1024
