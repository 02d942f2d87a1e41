"""Errata in displayed steps of proofs. None of them harms the result that is proved."""

from precisionlab.theory.algebra import independent
from precisionlab.theory.case import Case
from precisionlab.theory.errata.erratum import Finding, Findings, equal, erratum


@erratum(
    "Proofs of Lemmas 1 and 3",
    "Conjugacy is used for 1 ≤ i < g − 1, which leaves c_{g−2} unaccounted for.",
    "For 1 ≤ i ≤ g − 1.",
    ([1, 0], [1, 1]),
)
def conjugacy_range(case: Case) -> Findings:
    run, g = case.run("cg"), case.grade

    def cleared(indices: range) -> Finding:
        count = sum(not run.dot("p", i - 1, "Ap", g - 1) for i in indices)
        return equal("coefficients shown to vanish", count, "those needed", g - 1)

    return cleared(range(1, g - 1)), cleared(range(1, g))


@erratum(
    "The derivation of Algorithm 3",
    "(I − A⁺A)x⋆ = c p_{g−1} with c = Σ η_{k−1} a_{k−1}.",
    "c = (Σ η_{k−1} a_{k−1})/a_{g−1}. The formula for c that the algorithm uses is right.",
    ([1, 0], [1, 1]),
)
def null_part_factor(case: Case) -> Findings:
    run, normal = case.run("cg"), case.minimisers(1).x
    assert normal is not None
    a = [(run.p(k) @ case.b_perp) / (case.b_perp @ case.b_perp) for k in (0, 1)]
    total = a[0] * (normal @ run.p(0)) / run.dot("p", 0, "p", 0)
    null_part = case.null_projector @ normal
    return (
        equal("c p_1", total * run.p(1), "(I − A⁺A)x⋆", null_part),
        equal("c p_1", (total / a[1]) * run.p(1), "(I − A⁺A)x⋆", null_part),
    )


@erratum(
    "The vector K_k e_1, before Lemma 5",
    "Its last entry is β_0 ⋯ β_{k−1} ⟨r_0, Ar_0⟩.",
    "β_0 ⋯ β_{k−2} ⟨r_0, Ar_0⟩.",
    ([1, 2], [1, 1]),
)
def product_of_betas(case: Case) -> Findings:
    run = case.run("cr")
    entry, corrected = run.dot("r", 0, "Ap", 1), run.beta(0) * run.dot("r", 0, "Ar", 0)
    return (
        equal("at k = 2, the product", corrected * run.beta(1), "⟨r_0, Ap_1⟩", entry),
        equal("at k = 2, the product", corrected, "⟨r_0, Ap_1⟩", entry),
    )


@erratum(
    "Proof of Lemma 9, last line",
    "p_i = r_i − β_i p_{i−1}.",
    "p_i = r_i + β_{i−1} p_{i−1}.",
    ([1, 2], [1, 1]),
)
def direction_update(case: Case) -> Findings:
    run = case.run("cg")
    return (
        equal("r_1 − β_1 p_0", run.r(1) - run.beta(1) * run.p(0), "p_1", run.p(1)),
        equal("r_1 + β_0 p_0", run.r(1) + run.beta(0) * run.p(0), "p_1", run.p(1)),
    )


@erratum(
    "Proof of Lemma 9",
    "b, …, Aʲb span what r_1, …, r_{j+1} span, and Ap_0, …, Ap_{i−1} what r_0, …, r_i span.",
    "The first is r_0, …, r_j. The second is an inclusion, which is all that is needed.",
    ([1, 2], [1, 1]),
)
def shifted_span(case: Case) -> Findings:
    run = case.run("cg")

    def joint(k: int) -> Finding:
        rank = len(independent([case.b, run.r(k)]))
        return equal(f"at j = 0, dim span(b, r_{k})", rank, "dim span(b)", 1)

    return joint(1), joint(0)


@erratum(
    "Proof of Lemma 10, last display",
    "Ap_i is replaced by (r_i − r_{i+1})/α_{i−1}.",
    "By (r_i − r_{i+1})/α_i.",
    ([1, 2], [1, 1]),
)
def step_length_index(case: Case) -> Findings:
    run = case.run("cg")
    change = run.r(1) - run.r(2)
    return (
        equal("(r_1 − r_2)/α_0", change / run.alpha(0), "Ap_1", run.Ap(1)),
        equal("(r_1 − r_2)/α_1", change / run.alpha(1), "Ap_1", run.Ap(1)),
    )


@erratum(
    "Proof of Theorem 6",
    "AV_k = V_k T_k + β_k v_{k+1} e_kᵀ.",
    "β_{k+1}, in the numbering that the rest of the proof uses.",
    ([1, 2, 3], [1, 1, 1]),
)
def lanczos_index(case: Case) -> Findings:
    # CG's residuals are the Lanczos vectors up to scale, and squares need no roots.
    run = case.run("cg")

    def beta_squared(k: int) -> object:
        norms = run.dot("r", k - 1, "r", k - 1) * run.dot("r", k - 2, "r", k - 2)
        return run.dot("r", k - 1, "Ar", k - 2) ** 2 / norms

    outside = run.Ar(1)
    for k in (0, 1):
        outside = outside - (run.dot("r", k, "Ar", 1) / run.dot("r", k, "r", k)) * run.r(k)
    gap = "‖AV_2 − V_2 T_2‖²", (outside @ outside) / run.dot("r", 1, "r", 1)
    return equal("β_2²", beta_squared(2), *gap), equal("β_3²", beta_squared(3), *gap)


ALL = (
    conjugacy_range,
    null_part_factor,
    product_of_betas,
    direction_update,
    shifted_span,
    step_length_index,
    lanczos_index,
)
