"""Tar and zip archives, such as the SuiteSparse collection's: NAME/NAME.mtx beside NAME_b.mtx."""

import io
import re
import tarfile
import zipfile
import zlib
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from pathlib import PurePosixPath

from precisionlab.errors import InputError
from precisionlab.files.contents import Contents, Request, naming, refusing_damage
from precisionlab.files.limits import check_unpacked
from precisionlab.files.variables import Variable, with_own_rhs

Members = dict[str, Callable[[], bytes]]
_TAR = re.compile(rb"(?s).{257}ustar")
_ZIP = re.compile(rb"PK\x03\x04")
_OFFICE_PARTS = {"[Content_Types].xml", "mimetype"}
_HIDDEN = re.compile(r"(^|/)(\.[^/.]|__MACOSX/)")
_PROSE = re.compile(r"readme|licen[cs]e|notes?$", re.IGNORECASE)
_DAMAGE = (tarfile.TarError, zipfile.BadZipFile, zlib.error, RuntimeError)


def members_of(data: bytes) -> Members | None:
    """The files of an archive, unread. None for other data, such as NumPy's own zip format."""
    with refusing_damage("archive", *_DAMAGE):
        if _TAR.match(data) and not data.startswith(b"PK"):
            members = _tar_members(data)
        elif _ZIP.match(data):
            members = _zip_members(data)
        else:
            return None
    if _ZIP.match(data) and any(name.endswith(".npy") for name in members):
        return None
    if members.keys() & _OFFICE_PARTS:
        raise InputError("it is a spreadsheet; save it as CSV")
    return {name: read for name, read in members.items() if not _HIDDEN.search(name)}


def read(
    members: Members, request: Request, read_member: Callable[[str, Request], Contents]
) -> Contents:
    """`read_member` reads one of the members by its name."""

    def contents_of(name: str, request: Request) -> Contents:
        with naming(name), refusing_damage("archive", *_DAMAGE):
            return read_member(name, replace(request, variable=None))

    name = _chosen(list(members), request)
    contents = contents_of(name, request)
    contents = replace(contents, notes=(f"{name} was read", *contents.notes))
    others = [other for other in members if other != name]
    stems = f"{_stem(name)}_b", "b", "rhs"
    beside = [other for stem in stems for other in others if _stem(other) == stem]
    needs_rhs = request.with_rhs and contents.rhs is None and len(contents.array.shape) == 2
    if needs_rhs and beside:
        asked = Request("b", contents.array.shape[0], float64=request.float64, matrix=contents)
        rhs = contents_of(beside[0], asked)
        contents = replace(contents, notes=(*contents.notes, *rhs.notes))
        return with_own_rhs(contents, Variable(rhs.array.shape, lambda: rhs), beside[0])
    return contents


def _tar_members(data: bytes) -> Members:
    archive = tarfile.TarFile(fileobj=io.BytesIO(data))
    files = [member for member in archive if member.isfile()]
    check_unpacked(sum(member.size for member in files), len(data))
    if data[archive.offset : archive.offset + tarfile.BLOCKSIZE] != bytes(tarfile.BLOCKSIZE):
        raise EOFError("it has no end mark")  # tarfile would just miss the later files

    def content(member: tarfile.TarInfo) -> bytes:
        stream = archive.extractfile(member)
        return stream.read() if stream else b""

    return {member.name.removeprefix("./"): partial(content, member) for member in files}


def _zip_members(data: bytes) -> Members:
    archive = zipfile.ZipFile(io.BytesIO(data))
    files = [member for member in archive.infolist() if not member.is_dir()]
    # zipfile holds only these two methods to the size that a member declares.
    if {member.compress_type for member in files} - {zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED}:
        raise InputError("it is not compressed by deflate, as zip and NumPy do it; unpack it first")
    check_unpacked(sum(member.file_size for member in files), len(data))

    def content(member: zipfile.ZipInfo) -> bytes:
        with archive.open(member) as stream:
            return stream.read(member.file_size)

    return {member.filename: partial(content, member) for member in files}


def _stem(name: str) -> str:
    return PurePosixPath(re.sub(r"\.(gz|bz2|xz)$", "", name)).stem


def _chosen(names: list[str], request: Request) -> str:
    if not names:
        raise InputError("the archive holds no file; copy it again")
    if (wanted := request.variable) is not None:
        tests = [lambda name: wanted in (name, PurePosixPath(name).name), _named(wanted)]
    elif request.role == "b":
        tests = [lambda name: _stem(name).endswith("_b"), _named("b", "rhs"), _is_data]
    else:
        # The collection's Rutherford–Boeing download has its notes in NAME.txt.
        def heads_the_rest(name: str) -> bool:
            if name.endswith(".txt"):
                return False
            stem = _stem(name)
            return all(_stem(other).startswith(stem) for other in filter(_is_data, names))

        tests = [heads_the_rest, _named("A"), lambda name: _is_data(name) and not _is_rhs(name)]
    for test in tests:
        found = [name for name in names if test(name)]
        if len(found) == 1:
            return found[0]
    cause = f"it has no one file {wanted!r}" if wanted else "it is not clear which file to read"
    raise InputError(f"{cause}; add ':NAME' with one of {_listed(names)}")


def _listed(names: list[str]) -> str:
    shown = ", ".join(name if name.isprintable() else repr(name) for name in names[:8])
    return f"{shown}, …" if len(names) > 8 else shown


def _named(*stems: str) -> Callable[[str], bool]:
    return lambda name: _stem(name) in stems


def _is_rhs(name: str) -> bool:
    return _stem(name) in ("b", "rhs") or _stem(name).endswith("_b")


def _is_data(name: str) -> bool:
    return not _PROSE.match(_stem(name))
