"""From a path to bytes, and from bytes to text: compression, encodings and line ends."""

import bz2
import codecs
import gzip
import io
import lzma
import re
import sys
import zlib
from contextlib import suppress
from functools import lru_cache
from pathlib import Path
from typing import TextIO

from precisionlab.errors import InputError
from precisionlab.files.limits import MAX_BYTES, check_unpacked
from precisionlab.output import check_source

# Bytes read between checks of the size limit. Any size far below that limit would do.
_PIECE = 2**20
# Bytes unpacked before the size is known. Empirical: little memory, and most files in one pass.
_KEPT_UNSEEN = 32 * 2**20
_PACKINGS = {
    rb"\x1f\x8b": gzip.open,
    rb"BZh[1-9](1AY&SY|\x17rE8P)": bz2.open,
    rb"\xfd7zXZ\x00": lzma.open,
}
# UTF-32 comes first, since its little-endian mark begins with that of UTF-16.
_ENCODINGS = {
    rb"\xff\xfe\0\0|\0\0\xfe\xff": "utf-32",
    rb"\xff\xfe|\xfe\xff": "utf-16",
    rb"([^\0]\0){2}": "utf-16-le",
    rb"(\0[^\0]){2}": "utf-16-be",
}
_PLAIN_CHARACTERS = {
    **dict.fromkeys("\u2212\u2013\u2010\u2011", "-"),
    **{chr(0xFEE0 + ord(plain)): plain for plain in "0123456789+-.,/"},  # full width
    **dict.fromkeys("\u201c\u201d", '"'),
    **dict.fromkeys("\ufeff\u200b\u200e\u200f", ""),
}
_FANCY_CHARACTER = re.compile(f"[{''.join(_PLAIN_CHARACTERS)}]")


def read_bytes(path: Path | None) -> bytes:
    """The contents of a file, or else of standard input, unpacked if they are compressed."""
    if path is None:
        return unpacked(_standard_input(sys.stdin))
    check_source(path)
    try:
        size = path.stat().st_size
        check_unpacked(size, size)
        if path.is_char_device() or path.is_block_device():
            raise InputError("it is a device; name a file")
        with path.open("rb") as file:
            data = file.read() if size else _read_pipe(file)
    except FileNotFoundError:
        raise InputError("there is no such file; check the name") from None
    except IsADirectoryError:
        raise InputError("it is a folder; name a file") from None
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror}); check the path") from None
    return unpacked(data)


@lru_cache(maxsize=1)
def _standard_input(stream: TextIO | None) -> bytes:
    """Kept, since it can be read only once, and a map reads its problem again for each seed."""
    if stream is None or stream.closed or stream.isatty():
        raise InputError("nothing is piped in; name a file, or pipe one into the command")
    with suppress(io.UnsupportedOperation):
        check_source(stream.fileno())
    try:
        if isinstance(binary := getattr(stream, "buffer", None), io.BufferedIOBase):
            return _read_pipe(binary)
        return stream.read().encode()
    except OSError as error:
        raise InputError(f"it cannot be read ({error.strerror or error}); name a file") from None


def unpacked(data: bytes) -> bytes:
    for magic, opener in _PACKINGS.items():
        if re.match(magic, data):
            try:
                with opener(io.BytesIO(data)) as stream:  # type: ignore[operator]
                    return _unpacked(stream, len(data))
            except (OSError, EOFError, zlib.error, lzma.LZMAError):
                raise InputError(
                    "the compressed data is cut off or damaged; copy the file again"
                ) from None
    return data


def _read_pipe(file: io.BufferedIOBase) -> bytes:
    data = bytearray()
    while piece := file.read(_PIECE):
        data += piece
        if len(data) > MAX_BYTES:
            break
    check_unpacked(len(data), len(data))
    return bytes(data)


def _unpacked(stream: io.BufferedIOBase, packed: int) -> bytes:
    start = stream.read(_KEPT_UNSEEN)
    size = len(start)
    # A large file is measured first and read again, so that one past the limit fills no memory.
    while piece := stream.read(_PIECE):
        size += len(piece)
        check_unpacked(size, packed)
    if size == len(start):
        return start
    stream.seek(0)
    return stream.read(size)


def decode(data: bytes) -> str:
    """Text with "\\n" at its line ends and ASCII minus signs."""
    encoding = next((name for mark, name in _ENCODINGS.items() if re.match(mark, data)), None)
    try:
        text = data.removeprefix(codecs.BOM_UTF8).decode(encoding or "utf-8")
    except UnicodeDecodeError:
        if encoding:
            raise InputError(
                f"it is cut off or is not {encoding.upper()} text; save it as UTF-8"
            ) from None
        # Code pages agree on digits, and a number with any other character in it is refused.
        text = data.removeprefix(codecs.BOM_UTF8).decode("cp1252", errors="replace")
    if "\0" in text:
        raise InputError(
            "it is damaged, or binary in an unknown format; save it as .mtx, .mat, .npy or CSV"
        )
    if "\r" in text:
        text = text.replace("\r\r\n", "\n").replace("\r\n", "\n").replace("\r", "\n")
    if not text.isascii():
        text = _FANCY_CHARACTER.sub(lambda match: _PLAIN_CHARACTERS[match[0]], text)
    text = text.removesuffix("\x1a")  # the end-of-file mark of DOS
    if not text or text.isspace():
        raise InputError("it is empty; check that it was saved in full")
    return text
