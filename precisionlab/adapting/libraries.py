"""Telling an installed library from the user's own code, by where it is and by its metadata."""

import csv
import inspect
import site
import sysconfig
from functools import cache
from pathlib import Path


@cache
def is_installed(package: str, location: str) -> bool:
    """Whether a top-level package was installed at `location`, which is its file or its folder."""
    if location.startswith(_site_folders()):
        return True
    path = Path(location)
    if inspect.getmodulename(path.name) == "__init__":
        path = path.parent
    return package in _installed_in(path.parent)


@cache
def _site_folders() -> tuple[str, ...]:
    return sysconfig.get_path("purelib"), site.getusersitepackages(), *site.getsitepackages()


@cache
def _installed_in(folder: Path) -> set[str]:
    """The packages that the distributions in a folder list, as after `pip install --target`."""
    names: set[str] = set()
    for pattern in ("*.dist-info", "*.egg-info"):
        for metadata in folder.glob(pattern):
            try:
                names |= _listed_by(metadata)
            except (OSError, ValueError, csv.Error):
                continue  # metadata that cannot be read lists nothing
    return names


def _listed_by(metadata: Path) -> set[str]:
    record = metadata / "RECORD"
    if record.exists():  # that of an editable install lists only a link to the project
        rows = csv.reader(record.read_text(encoding="utf-8").splitlines())
        return {_top_level_name(row[0]) for row in rows if row}
    # Building a project, or installing it as editable, leaves an egg-info among its sources.
    has_sources = (metadata / "SOURCES.txt").exists()
    if has_sources and not (metadata / "installed-files.txt").exists():
        return set()
    # Debian removes the lists of files, but keeps this one.
    return set((metadata / "top_level.txt").read_text(encoding="utf-8").split())


def _top_level_name(file: str) -> str:
    """The package or module that a listed file is part of; empty for any other file."""
    folder, slash, _ = file.partition("/")
    return folder if slash else inspect.getmodulename(file) or ""
