"""Reproduce the paper's experiments, rerun each across precisions, and write an index page."""

import argparse
import sys
import time
from collections.abc import Sequence
from html import escape
from importlib import import_module
from pathlib import Path

from kernel_regression import wine_files
from page import Page

import precisionlab as pl

STUDIES = (
    "cg_termination",
    "cg_instability",
    "cg_cr_minres",
    "neumann_poisson",
    "deblurring",
    "kernel_regression",
    "stability_claims",
)
TITLE = "Conjugate Direction Methods Under Inconsistent Systems: the experiments"
STYLE = """
body { font: 16px/1.5 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem }
img { max-width: 100%; max-height: 34rem } figure { margin: 1.5rem 0 }
figcaption, .made { color: #595959; font-size: 0.9rem } h2 { margin-top: 3rem }
table { border-collapse: collapse; font-size: 0.9rem; margin: 1rem 0 }
td { padding: 0.1rem 0.6rem; border-bottom: 1px solid #ddd } tr:first-child { font-weight: 600 }
.finding { border-left: 4px solid #0072B2; padding-left: 0.8rem }
"""


def main(arguments: Sequence[str] | None = None) -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("names", nargs="*", help=f"studies to run, of: {', '.join(STUDIES)}")
    parser.add_argument("--quick", action="store_true", help="run at reduced sizes")
    parser.add_argument("--data", type=Path, metavar="DIR", help="the Wine Quality files' folder")
    parser.add_argument("--image", type=Path, metavar="FILE", help="the image to blur and recover")
    parser.add_argument("--out", type=Path, metavar="DIR", default=Path("results"))
    options = parser.parse_args(arguments)
    try:
        # Bad input is refused now, not after minutes of other studies.
        if unknown := [name for name in options.names if name not in STUDIES]:
            raise pl.InputError(f"unknown study {unknown[0]!r}; choose from {', '.join(STUDIES)}")
        if options.data is not None:
            pl.gallery.kernel_regression(wine_files(options.data), 10, features=10, rows=2)
        if options.image is not None:
            pl.gallery.deblurring(options.image, 1)
        for name in options.names or STUDIES:
            run_study(name, Page(options.out / name, options.quick, options.data, options.image))
            write_index(options.out)
    except (pl.InputError, OSError) as error:
        print(f"Error: {error}", file=sys.stderr)
        return 2
    print(f"Wrote {options.out / 'index.html'}")
    return 0


def run_study(name: str, page: Page) -> None:
    module = import_module(name)
    title, _, description = str(module.__doc__).partition("\n\n")
    print(title, flush=True)
    page.folder.mkdir(parents=True, exist_ok=True)
    # Should this run fail, the index must not show an earlier one's text with its figures.
    for stale in ("summary.html", "section.html"):
        (page.folder / stale).unlink(missing_ok=True)
    started = time.process_time()
    module.study(page)
    made = f"{time.process_time() - started:.0f} CPU seconds"
    print(f"  ({made})", flush=True)

    title = escape(title + " (quick: reduced sizes)" * page.quick)
    command = f"python studies/run_all.py {'--quick ' * page.quick}{name}"
    command += " --data DIR" * (name == "kernel_regression" and page.data is not None)
    command += " --image FILE" * (name == "deblurring" and page.image is not None)
    section = (
        f'<h2 id="{name}">{title}</h2><p>{escape(description)}</p>'
        f'<p class="made"><code>{command}</code>, {made}. '
        f'The data are in <a href="{name}/">{name}/</a>.</p>\n' + "\n".join(page.parts)
    )
    summary = f'<li><a href="#{name}">{title}</a>. {escape(" ".join(page.findings))}</li>'
    (page.folder / "section.html").write_text(section, encoding="utf-8")
    (page.folder / "summary.html").write_text(summary, encoding="utf-8")


def write_index(out: Path) -> None:
    """One page for every study in `out`, whichever command ran it."""
    done = [out / name for name in STUDIES if (out / name / "summary.html").is_file()]
    summaries, sections = (
        "\n".join((folder / part).read_text("utf-8") for folder in done)
        for part in ("summary.html", "section.html")
    )
    (out / "index.html").write_text(
        f'<!doctype html>\n<html lang="en"><meta charset="utf-8"><title>{TITLE}</title>'
        f"<style>{STYLE}</style>\n<h1>{TITLE}</h1>\n<ul>{summaries}</ul>\n{sections}\n</html>\n",
        encoding="utf-8",
    )


if __name__ == "__main__":
    sys.exit(main())
