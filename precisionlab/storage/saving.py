"""Saving a result in the format that the file's suffix names."""

from collections.abc import Callable, Mapping

from precisionlab.output import StrPath, check_destination

Writer = Callable[[StrPath], None]


def save_by_suffix(path: StrPath, writers: Mapping[str, Writer]) -> None:
    """Call the writer of the path's suffix. The keys are in lower case, such as ".csv".

    Raises:
        InputError: If the path cannot be written, or has no writer. The message lists the suffixes
            in the order of `writers`.
    """
    suffix = check_destination(path, writers).suffix.lower()
    writers[suffix](path)
