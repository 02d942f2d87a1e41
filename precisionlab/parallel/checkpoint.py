"""A folder that holds each finished cell of one job, each in a file written whole."""

import hashlib
import json
import os
from collections.abc import Collection, Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any, TypeGuard

from precisionlab.errors import InputError
from precisionlab.output import StrPath, write_text
from precisionlab.storage.documents import reading, to_json

# In version 1 the default was to stop at the grade, and a cell held no curve.
FORMAT_VERSION = 2
_SETTINGS = "checkpoint.json"
# Marks runs that go on until they have finished. 988da9a stored its budget under this name, but no
# finished run depends on that, so only the presence of the name counts.
_BUDGET = "max_seconds"
OPEN_ENDED = {_BUDGET: "any"}
_SCRATCH_FILES = ".*.partial.json"


class Checkpoint:
    """Opens or starts a checkpoint. `settings` is plain data: all that the results depend on.

    If only settings that `may_differ` do, the work is done again, and is kept beside the earlier.
    """

    def __init__(
        self, path: StrPath, settings: dict[str, Any], may_differ: Collection[str] = ()
    ) -> None:
        if not isinstance(path, str | os.PathLike) or path == "":
            raise InputError(f"checkpoint must name a folder; got {path!r}")
        self.folder, self._variant = Path(path), ""
        settings = json.loads(json.dumps(settings))
        if (self.folder / _SETTINGS).exists():
            with reading(self.folder / _SETTINGS, "checkpoint", FORMAT_VERSION) as stored:
                theirs = stored["settings"]
                differing = _differences(settings, theirs)
                is_a_variant = _stop_alike(settings, theirs) and set(differing) <= set(may_differ)
            if differing and is_a_variant:
                self._variant = json.dumps([settings.get(name) for name in differing])
            elif differing:
                raise InputError(
                    f"the checkpoint {path} belongs to other work (it differs in "
                    f"{', '.join(differing)}); name another folder, or delete it to start again"
                )
            settings = theirs  # an older release's may lack settings that are None here
        elif self.folder.exists() and not self._is_empty_folder():
            raise InputError(f"{path} exists and is not a checkpoint; name a new folder")
        else:
            self.folder.mkdir(parents=True, exist_ok=True)
            self._write(_SETTINGS, "checkpoint", {"settings": settings})
        self.owner = _digest(json.dumps(settings, sort_keys=True))

    def finished(self, keys: Iterable[str]) -> dict[str, Any]:
        """The stored results among `keys`. A damaged cell counts as unfinished."""
        results = {}
        for key in keys:
            with (
                suppress(InputError),
                reading(self.folder / self._file_name(key), "cell", FORMAT_VERSION) as cell,
            ):
                if cell["digest"] == self._seal(key, cell["result"]):
                    results[key] = cell["result"]
        return results

    def store(self, key: str, result: Any) -> None:
        cell = {"key": key, "digest": self._seal(key, result), "result": result}
        self._write(self._file_name(key), "cell", cell)

    def _file_name(self, key: str) -> str:
        return f"cell-{_digest(self._variant + key)[:20]}.json"

    def _seal(self, key: str, result: Any) -> str:
        return _digest(json.dumps([self.owner, key, result], sort_keys=True))

    def _write(self, name: str, kind: str, content: dict[str, Any]) -> None:
        try:
            write_text(self.folder / name, to_json(kind, FORMAT_VERSION, content))
        except OSError as error:
            remedy = "the cells stored so far are whole, so mend this and run again to resume"
            raise OSError(error.errno, f"{error.strerror}; {remedy}", str(self.folder)) from error

    def _is_empty_folder(self) -> bool:
        # A kill during the very first write leaves its scratch file and nothing else.
        return self.folder.is_dir() and all(p.match(_SCRATCH_FILES) for p in self.folder.iterdir())


def format_version(path: StrPath | None) -> int | None:
    """That of the release that began a checkpoint; None if there is none at `path`."""
    if not _exists(path):
        return None
    with reading(Path(path) / _SETTINGS, "checkpoint", FORMAT_VERSION) as stored:
        return int(stored["version"])


def stored_setting(path: StrPath, name: str) -> Any:
    """None if there is no checkpoint at `path`, or it has no such setting."""
    if not _exists(path):
        return None
    with reading(Path(path) / _SETTINGS, "checkpoint", FORMAT_VERSION) as stored:
        return stored["settings"].get(name)


def _exists(path: object) -> TypeGuard[StrPath]:
    return isinstance(path, str | os.PathLike) and (Path(path) / _SETTINGS).is_file()


def _differences(settings: dict[str, Any], stored: dict[str, Any]) -> list[str]:
    names = (name for name in {**settings, **stored} if name != _BUDGET)
    differing = [name for name in names if settings.get(name) != stored.get(name)]
    return differing or ([] if _stop_alike(settings, stored) else ["where runs stop"])


def _stop_alike(settings: dict[str, Any], stored: dict[str, Any]) -> bool:
    return (_BUDGET in settings) == (_BUDGET in stored)


def _digest(text: str) -> str:
    return hashlib.sha256(text.encode()).hexdigest()
