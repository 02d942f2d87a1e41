"""Where the paper cannot be taken literally, each with an example that is computed both ways."""

from precisionlab.theory.errata import experiments, proofs, results
from precisionlab.theory.errata.erratum import Erratum


def errata() -> list[Erratum]:
    return [computed() for module in (results, proofs, experiments) for computed in module.ALL]
