"""The examples of ContactCenters, from the configs that users rerun."""

import numpy as np
import pytest

from jaxstaff import InputError
from jaxstaff.experiments.run import reproduce
from tests.support import ROOT

PAPERS = ROOT / "configs" / "papers"


@pytest.mark.slow
@pytest.mark.parametrize(("name", "measures"), [("simple-msk", 3), ("bilingual", 8)])
def test_an_example_reproduces_within_both_runs_sampling_error(name, measures, cli):
    table = cli.table("reproduce", PAPERS / f"skills-{name}.toml")
    ours, theirs = (table[f"{run}high"] - table[f"{run}low"] for run in ("", "published_"))
    assert len(table) == measures and (ours < theirs / 2).all()
    # The 95% interval of the difference.
    np.testing.assert_array_less((table["estimate"] - table["published"]).abs(), np.hypot(ours, theirs) / 2)


def test_two_kinds_of_service_are_refused():
    with pytest.raises(InputError, match="either service-rates or service-ranges"):
        reproduce(PAPERS / "skills-bilingual.toml", service_rates=[1] * 9)
