"""Errata in the descriptions of the experiments, found from the paper's own figures."""

import math

from precisionlab.theory.errata.erratum import Finding, Findings, equal, erratum

# Over all 6,497 wines of the Wine Quality data.
_ROOT_MEAN_SQUARE_ALCOHOL = 10.56


def _tenth(count: int) -> int:
    return -(-count // 10)


def _grade(size: int, zeros: int) -> int:
    return size - zeros + (zeros > 0)


@erratum(
    "The slightly indefinite matrices",
    "⌈0.1 g⌉ eigenvalues are negative.",
    "The caption's counts are a tenth of the rank, rounded up.",
    "d = 100 with 90, 80, 60, 20, 1 and 0 zeros",
)
def negative_count() -> Findings:
    zeros, caption = (90, 80, 60, 20, 1, 0), [1, 2, 4, 8, 10, 10]

    def against_caption(counts: list[int]) -> Finding:
        same = counts == caption
        return Finding(f"{counts}, {'and' if same else 'but'} the caption has {caption}", same)

    return (
        against_caption([_tenth(_grade(100, count)) for count in zeros]),
        against_caption([_tenth(100 - count) for count in zeros]),
    )


@erratum(
    "The comparison of CG, CR and MINRES",
    "d = 1000 with 800 zeros, and 80 negative entries in the slightly indefinite case.",
    "80 negative entries fit a rank of 800, which is 200 zeros. One of the two figures is off.",
    "d = 1000",
)
def zeros_or_rank() -> Findings:
    return (
        equal("a tenth of rank 200", _tenth(1000 - 800), "the caption's count", 80),
        equal("a tenth of rank 800", _tenth(800), "the caption's count", 80),
    )


@erratum(
    "Kernel regression",
    "CR's validation error of 0.025 is a mean square.",
    "It fits ‖e‖/n. This is an inference: it takes alcohol as the target, and errors in "
    "validation to be as large as in training.",
    f"‖r‖/‖b‖ = 0.0835 and n = 1300, for a target of root mean square {_ROOT_MEAN_SQUARE_ALCOHOL}",
)
def mean_square() -> Findings:
    typical_error = 0.0835 * _ROOT_MEAN_SQUARE_ALCOHOL

    def against_paper(name: str, value: float) -> Finding:
        return Finding(f"{name} ≈ {value:.3f}, against 0.025", 0.5 < value / 0.025 < 2)

    return (
        against_paper("‖e‖²/n", typical_error**2),
        against_paper("‖e‖/n", typical_error / math.sqrt(1300)),
    )


ALL = (negative_count, zeros_or_rank, mean_square)
