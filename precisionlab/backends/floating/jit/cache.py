"""Object code on disk. It will be run, so it is kept only where no other user can change it."""

import hashlib
import os
import stat
import uuid
from collections.abc import Callable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

_DIGEST_SIZE = hashlib.sha256().digest_size
_FLAGS = sum(getattr(os, name, 0) for name in ("O_NOFOLLOW", "O_NONBLOCK", "O_BINARY"))


def cache_folder() -> Path:
    if chosen := os.environ.get("PRECISIONLAB_CACHE_DIR"):
        return Path(chosen)
    caches = os.environ.get("XDG_CACHE_HOME") or os.environ.get("LOCALAPPDATA")
    return Path(caches or Path.home() / ".cache") / "precisionlab"


def cached(name: str, build: Callable[[], bytes]) -> bytes:
    """From the cache if it is there, whole and private. A cache of no use only costs time."""
    with suppress(OSError, RuntimeError), _private_folder() as (folder, descriptor):
        with open(os.open(folder / name, _FLAGS, dir_fd=descriptor), "rb") as file:
            status = os.fstat(file.fileno())
            stored = file.read() if stat.S_ISREG(status.st_mode) and _is_private(status) else b""
        if stored == _sealed(name, stored[_DIGEST_SIZE:]):
            return stored[_DIGEST_SIZE:]
    code = build()
    with suppress(OSError, RuntimeError), _private_folder() as (folder, descriptor):
        scratch = folder / f".{uuid.uuid4().hex}"
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL
        try:
            with open(os.open(scratch, _FLAGS | flags, 0o644, dir_fd=descriptor), "wb") as file:
                file.write(_sealed(name, code))
            os.replace(scratch, folder / name, src_dir_fd=descriptor, dst_dir_fd=descriptor)
        finally:
            with suppress(FileNotFoundError):
                os.unlink(scratch, dir_fd=descriptor)
    return code


@contextmanager
def _private_folder() -> Iterator[tuple[Path, int | None]]:
    """A path, and the open folder that it is relative to, which then cannot be exchanged."""
    folder = cache_folder()
    folder.mkdir(mode=0o700, parents=True, exist_ok=True)
    if os.name != "posix":
        # Python cannot read Windows's access lists, but a user's profile is private by default.
        if not folder.resolve().is_relative_to(Path.home().resolve()):
            raise PermissionError(folder)
        yield folder, None
        return
    descriptor = os.open(folder, os.O_RDONLY | os.O_DIRECTORY)
    try:
        if not _is_private(os.fstat(descriptor)):
            raise PermissionError(folder)
        yield Path(), descriptor
    finally:
        os.close(descriptor)


def _is_private(status: os.stat_result) -> bool:
    """Whether only this user and root can write it."""
    if os.name != "posix":
        return True
    return status.st_uid in (0, os.geteuid()) and not status.st_mode & (stat.S_IWGRP | stat.S_IWOTH)


def _sealed(name: str, code: bytes) -> bytes:
    return hashlib.sha256(name.encode() + code).digest() + code
