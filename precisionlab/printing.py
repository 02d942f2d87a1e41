"""Text for streams that cannot encode every mathematical sign."""

import locale
import os
import re
import shutil
import sys
import textwrap
import unicodedata
from functools import cache

_SIGNS = {
    "‖": "||",
    "−": "-",
    "–": "-",
    "—": "--",
    "·": "*",
    "×": "x",
    "÷": "/",
    "±": "+/-",
    "≤": "<=",
    "≥": ">=",
    "≠": "!=",
    "≈": "~",
    "∞": "inf",
    "√": "sqrt",
    "∂": "d",
    "Σ": "sum",
    "⊥": "_perp",
    "⟨": "<",
    "⟩": ">",
    "⊗": "(x)",
    "⋆": "*",
    "†": "^+",
    "′": "'",
    "⁄": "/",
    "∈": "in",
    "∉": "not in",
    "⊂": "in",
    "⊆": "in",
    "→": "->",
    "↦": "->",
    "⇒": "=>",
    "⇔": "<=>",
    "⌊": "floor(",
    "⌋": ")",
    "⌈": "ceil(",
    "⌉": ")",
    "⋯": "...",
    "✓": "+",
    "✗": "x",
    "“": '"',
    "”": '"',
    "‘": "'",
    "’": "'",
    "\u0303": "~",
    "\u0302": "_hat",
    "Â": "A_hat",
    "λ": "lambda",
    "Λ": "Lambda",
    "µ": "mu",
}
_NARROWEST = 20  # columns; a terminal that reports fewer has no real width
_SCRIPT_MARKS = {"<super>": "^", "<sub>": "_"}
_CELL_AND_GAP = re.compile(r"(\S+(?: \S+)*)( *)")


class Printable:
    """A base for results, so that `print` works whatever the encoding. `repr` keeps every sign."""

    def __str__(self) -> str:
        # A file that is opened with no encoding has the locale's, which on Windows is a code page.
        encodings = getattr(sys.stdout, "encoding", None), locale.getpreferredencoding(False)
        return printable(repr(self), *encodings)


def printable(text: str, *encodings: str | None) -> str:
    """The text itself if all the encodings hold it, or else with its signs spelled in ASCII.

    >>> printable("‖x − A⁺b‖ ≤ 10⁻¹²", "cp1252")
    '||x - A^+b|| <= 10^-12'
    """
    try:
        for encoding in filter(None, encodings):
            text.encode(encoding)
    except UnicodeEncodeError:
        return "\n".join(_line(line, encodings) for line in text.split("\n"))
    return text


def wrapped(text: str) -> str:
    """To the width of the terminal, if there is one. A line that is indented is code, and stays."""
    has_width = "COLUMNS" in os.environ or (sys.stdout is not None and sys.stdout.isatty())
    if not has_width:
        return text
    width = max(shutil.get_terminal_size().columns, _NARROWEST)
    wrapper = textwrap.TextWrapper(width, break_long_words=False, break_on_hyphens=False)
    lines = text.split("\n")
    return "\n".join(line if line.startswith(" ") else wrapper.fill(line) for line in lines)


def _line(line: str, encodings: tuple[str | None, ...]) -> str:
    """A cell that grows takes its room from the gaps after it, so that tables stay aligned."""
    excess = 0

    def cell(match: re.Match[str]) -> str:
        nonlocal excess
        spelled = _spelled(match[1], encodings)
        excess += len(spelled) - len(match[1])
        taken = max(0, min(excess, len(match[2]) - 2))
        excess -= taken
        return spelled + match[2][taken:]

    return line if line.isascii() else _CELL_AND_GAP.sub(cell, line)


def _spelled(text: str, encodings: tuple[str | None, ...]) -> str:
    pieces = []
    script = ""  # the mark of the character before: a run of superscripts takes one "^"
    for character in text:
        mark, plain = _sign(character, encodings)
        pieces.append(plain if mark == script else mark + plain)
        script = mark
    return "".join(pieces)


@cache
def _sign(character: str, encodings: tuple[str | None, ...]) -> tuple[str, str]:
    """The mark of a superscript or subscript, and what stands for the character."""
    if character.isascii() or character in _SIGNS:
        return "", _SIGNS.get(character, character)
    mark = _SCRIPT_MARKS.get(unicodedata.decomposition(character).partition(" ")[0], "")
    parts = unicodedata.normalize("NFKD", character)
    # The letters of a file's name are kept wherever they can be.
    if character.isalpha() and not mark and _fits(character, encodings):
        return "", character
    if greek := re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(parts[0], "")):
        return mark, greek[2].lower() if greek[1] == "SMALL" else greek[2].title()
    plain = "".join(_SIGNS.get(part, part) for part in parts if not unicodedata.combining(part))
    return mark, plain.encode("ascii", "backslashreplace").decode()


def _fits(character: str, encodings: tuple[str | None, ...]) -> bool:
    return all(character.encode(encoding, "ignore") for encoding in filter(None, encodings))
