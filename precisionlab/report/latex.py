"""Text and numbers as LaTeX. User text stays text."""

import re
import unicodedata
from typing import Self

_TEXT = {
    **{special: f"\\{special}" for special in "#$%&_{}"},
    "\\": r"\textbackslash{}",
    "^": r"\textasciicircum{}",
    "~": r"\textasciitilde{}",
    # After the end of a row, LaTeX would read these two as options of the line break.
    "[": "{[}",
    "*": "{*}",
    "–": "--",
    "—": "---",
    "…": r"\ldots{}",
}
_MATHEMATICS = {
    **{sign: sign for sign in "<>|"},
    "‖": r"\Vert",
    "⊥": r"{}_\perp",
    "≤": r"\le",
    "≥": r"\ge",
    "≠": r"\ne",
    "≈": r"\approx",
    "−": "-",
    "×": r"\times",
    "·": r"\cdot",
    "±": r"\pm",
    "√": r"\surd",
    "∞": r"\infty",
    "⟨": r"\langle",
    "⟩": r"\rangle",
    "⌊": r"\lfloor",
    "⌋": r"\rfloor",
    "′": "{}'",
    "∈": r"\in",
    "∉": r"\notin",
    "⊂": r"\subset",
    "⊆": r"\subseteq",
    "⊗": r"\otimes",
    "→": r"\to",
    "⇒": r"\Rightarrow",
    "⇔": r"\Leftrightarrow",
    "†": r"\dagger",
    "⋆": r"{}^\star",
    "ℓ": r"\ell",
    "✓": r"\surd",
    "✗": r"\times",
}
# The capitals that are missing here, and omicron, look like Latin letters and have no command.
_GREEK = "αβγδεζηθικλμνξπρστυφχψωΓΔΘΛΞΠΣΥΦΨΩ"
_UNDER_A_TILDE = re.compile(r"(\$\\\w+\$|\w)\u0303")
_SCRIPTS = {"<super>": "^", "<sub>": "_"}
# Either a mantissa and an exponent, as in 2.5e-08, or a whole text that is negative or infinite.
_NUMBER = re.compile(r"(?<![\w.+-])(-?\d+(?:\.\d+)?)e([-+]?\d+)(?!\w|\.\w)|^(-\d[\d.]*|-?inf)$")
_MARKUP = re.compile(r"(\$(?:\\.|[^$\\])+\$|\\[A-Za-z]+(?:\{[^{}]*\})*|\\.|[{}~])")


class Formula(str):
    """Text that brings its own LaTeX."""

    latex: str

    def __new__(cls, text: str, latex: str) -> Self:
        formula = super().__new__(cls, text)
        formula.latex = latex
        return formula


def latex_text(text: str) -> str:
    r"""Text that pdfLaTeX can set with no package. Letters of other alphabets are left as they are.

    >>> print(latex_text("cg_pinv"), latex_text("‖A⁺b‖ ≤ 2.5e-08"), latex_text("1e30"))
    cg\_pinv $\Vert$A${}^{+}$b$\Vert$ $\le$ $2.5\times10^{-8}$ $10^{30}$
    """
    if isinstance(text, Formula):
        return text.latex
    pieces: list[str] = []
    start = 0
    for number in _NUMBER.finditer(text):
        pieces += [*map(_character, text[start : number.start()]), _number(*number.groups())]
        start = number.end()
    written = "".join([*pieces, *map(_character, text[start:])])
    return _UNDER_A_TILDE.sub(lambda found: rf"$\tilde{{{found[1].strip('$')}}}$", written)


def latex_with_markup(text: str) -> str:
    r"""The same, but mathematics and commands in it are left as they are.

    >>> print(latex_with_markup(r"cg_pinv, \textbf{CG} with $\beta_k$"))
    cg\_pinv, \textbf{CG} with $\beta_k$
    """
    if isinstance(text, Formula):
        return text.latex
    pieces = _MARKUP.split(text)  # the markup is at the odd places
    return "".join(piece if place % 2 else latex_text(piece) for place, piece in enumerate(pieces))


def typeset_length(text: str) -> int:
    """About how many digits are as wide as the text: "2e-8" becomes "2 × 10⁻⁸"."""
    return len(text) + 4 * sum(found[2] is not None for found in _NUMBER.finditer(text))


def _number(mantissa: str | None, exponent: str | None, plain: str) -> str:
    if exponent is None:
        return "$" + plain.replace("inf", r"\infty") + "$"
    factor = "" if mantissa == "1" else rf"{mantissa}\times"
    return f"${factor}10^{{{int(exponent)}}}$"


def _character(character: str) -> str:
    if (symbol := _symbol(character)) is not None:
        return f"${symbol}$"
    return _TEXT.get(character, character) if character.isprintable() else " "


def _symbol(character: str) -> str | None:
    if character in _GREEK:
        name = unicodedata.name(character).split()[-1].replace("LAMDA", "LAMBDA")
        return "\\" + (name.title() if character.isupper() else name.lower())
    if script := _SCRIPTS.get(unicodedata.decomposition(character).partition(" ")[0]):
        plain = unicodedata.normalize("NFKC", character)
        return f"{{}}{script}{{{_symbol(plain) or plain}}}"
    return _MATHEMATICS.get(character)
