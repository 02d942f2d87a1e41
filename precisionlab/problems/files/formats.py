"""The table of formats."""

from pathlib import Path

from precisionlab.problems.files import matrix_market, table
from precisionlab.problems.files.contents import Contents, Request
from precisionlab.problems.files.source import decode, read_bytes


def read(path: Path, request: Request) -> Contents:
    text = decode(read_bytes(path))
    market = matrix_market.BANNER.match(text) or path.suffix.lower() == ".mtx"
    return (matrix_market if market else table).read(text, request)
