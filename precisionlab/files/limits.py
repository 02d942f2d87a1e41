"""What a file may ask for. Each limit is checked before the memory it guards is allocated."""

import math
from collections.abc import Sequence

from precisionlab.errors import TooLargeError

# All are judgements, which keep a damaged file from exhausting memory. docs/files.md quotes them.
MAX_DIMENSION = 250_000_000  # one float64 vector is then 2 GB
MAX_ENTRIES = 1_000_000_000  # 8 GB of float64 values
MAX_BYTES = 8 * 2**30
# Past these allowances, memory has to be in proportion to the file.
FREE_DIMENSION = 10_000_000
ROWS_PER_ENTRY = 10
FREE_BYTES = 256 * 2**20
MAX_PACKING_RATIO = 100
MAX_IMPLIED_DIGITS = 100_000_000  # about 40 MB of exact integers, from exponents such as 1e99999
SPARE_LINES = 1_000_000  # of a table, each of which becomes a list of strings
DEEPEST_STRUCT = 4  # levels of structs within structs that are searched for arrays


def check_shape(shape: Sequence[int], stored: int | None = None) -> None:
    """Refuse a declared shape. `stored` counts the entries of a sparse array."""
    longest = max(shape, default=0)
    entries = math.prod(shape) if stored is None else stored
    is_vector = min(shape, default=0) == 1
    if longest > MAX_DIMENSION:
        cause = f"a dimension of {longest:,} is beyond the limit of {MAX_DIMENSION:,}"
    elif entries > MAX_ENTRIES:
        cause = f"{entries:,} entries are beyond the limit of {MAX_ENTRIES:,}"
    elif not is_vector and longest > max(FREE_DIMENSION, ROWS_PER_ENTRY * entries):
        cause = (
            f"a dimension of {longest:,} with {entries:,} entries is beyond the limit of "
            f"{FREE_DIMENSION:,} for a nearly empty matrix"
        )
    else:
        return
    raise TooLargeError(f"{cause}; check the size that the file declares")


def check_unpacked(unpacked: int, packed: int) -> None:
    """Refuse contents of `unpacked` bytes that come from `packed` bytes on disk."""
    if unpacked > MAX_BYTES:
        raise TooLargeError(
            f"the contents are beyond the limit of {MAX_BYTES >> 30} GiB; "
            "build the Problem from arrays instead"
        )
    if unpacked > max(FREE_BYTES, MAX_PACKING_RATIO * packed):
        raise TooLargeError(
            f"it unpacks beyond the limit of {FREE_BYTES >> 20} MiB or {MAX_PACKING_RATIO} times "
            "its size; if that is meant, save it uncompressed"
        )
