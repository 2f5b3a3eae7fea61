"""The kind hazard_consistency, at a site whose joint hazard is known."""

import numpy as np
import pandas as pd
import pytest

import fragilis
from tests.populations import codes, message
from tests.refusals import refused
from tests.risk.hazards import power_law

SITE = {"hazard": "example-site", "other_hazards": ["example-site-short", "example-site-long"]}


def check(**fields):
    return fragilis.run({"kind": "hazard_consistency", "pool": "example-library", **SITE, **fields})


@pytest.mark.parametrize("median", [1.0, 1.5])
def test_the_closed_form_of_a_lognormal_ratio(median):
    """If y = r·x, and r is lognormal, a power law of slope k rises by median^k · exp(k²β²/2)."""
    ratios = np.exp(np.random.default_rng(1).normal(0, 0.3, 400))
    pool = pd.DataFrame(
        {"record": range(400), "PGA (g)": 0.3, "Sa(1 Hz) (gal)": 294.2 * ratios * median}
    )
    site = power_law(1e-4 * np.mean(ratios**2.5), header="SA(1.0) (g)")
    scales = {"min": 0.1, "max": 10}
    result = check(pool=pool, hazard=power_law(), other_hazards=[site], scales=scales).result
    assert [each.ratio.value for each in result.ratios] == pytest.approx(
        [median**2.5] * 4, rel=1e-3
    )
    assert result.is_consistent == (median == 1)
    if median > 1:
        assert "2.8 times as often" in message(result, "hazard_inconsistent")


def test_a_selection_fits_the_site_and_the_scaled_pool_does_not():
    selection = {"kind": "record_selection", "pool": "example-library", "im": "SA(0.6)", "seed": 1}
    selection["levels"] = [0.15, 0.25, 0.4, 0.6, 0.9, 1.3, 1.8]
    selection["target"] = {"scenarios": [{"magnitude": 6.5, "distance": 15, "vs30": 400}]}
    selected = check(candidates=selection).result
    assert (selected.is_consistent, codes(selected)) == (True, set())
    assert len(selected.ratios) == 4
    assert selected.figures()["The records fit the site"].startswith("yes, at return periods of")
    narrow = check(candidates=selection | {"levels": [0.3, 0.4, 0.6]}).result
    period = f"only at {narrow.ratios[0].return_period:,.0f} years"
    assert period in narrow.figures()["The records fit the site"]
    assert period in message(narrow, "one_return_period")
    assert "overstated" in message(check(scales=[1, 2, 4]).result, "hazard_inconsistent")


def test_accelerograms_give_what_the_table_of_their_ims_does():
    records = fragilis.run({"kind": "motions", "size": 30, "seed": 1})
    measures = ["SA(0.3)", "SA(0.6)", "SA(1.2)"]
    table = fragilis.run({"kind": "intensity", "dataset": records, "measures": measures})
    first, second = (check(pool=pool, scales=[1, 3, 9]).to_frame() for pool in (records, table))
    assert list(first.ratio) == pytest.approx(list(second.ratio))


def test_bad_input_is_refused():
    with refused("conflicting_fields", "Two of the hazards"):
        check(other_hazards="example-site")
    with refused("unknown_column", "hazard on SA\\(2.0\\)"):
        check(other_hazards=[power_law(header="SA(2.0) (g)")])
    with refused("hazards_miss_records"):
        check(scales=[0.001, 0.002])
