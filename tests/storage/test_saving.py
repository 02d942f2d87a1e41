"""The command line checks --out against a list of suffixes, before there is a result to save."""

import pytest
from systems import diagonal

import precisionlab as pl
from precisionlab.analysis.diagnosis.result import DIAGNOSIS_SUFFIXES
from precisionlab.analysis.maps.result import MAP_SUFFIXES
from precisionlab.analysis.sweeps.result import SWEEP_SUFFIXES
from precisionlab.theory.decay import DECAY_SUFFIXES
from precisionlab.theory.verification import VERIFICATION_SUFFIXES


@pytest.mark.parametrize(
    ("make", "suffixes"),
    [
        (lambda: pl.sweep(diagonal(1, 2), "cg", [8]), SWEEP_SUFFIXES),
        (lambda: pl.catastrophe_map("grade", [3], "cg", [8], 1, size=6), MAP_SUFFIXES),
        (lambda: pl.diagnose(diagonal(1, 2)), DIAGNOSIS_SUFFIXES),
        (lambda: pl.decay(diagonal(1, 2, 3), digits=8), DECAY_SUFFIXES),
        (lambda: pl.verify(diagonal(1, 2)), VERIFICATION_SUFFIXES),
    ],
    ids=["sweep", "map", "diagnosis", "decay", "verification"],
)
def test_each_result_has_a_writer_for_just_the_listed_suffixes(make, suffixes, tmp_path):
    with pytest.raises(pl.InputError) as refusal:
        make().save(tmp_path / "a.unknown")
    assert str(refusal.value).endswith(f"its name must end in {', '.join(suffixes)}")
