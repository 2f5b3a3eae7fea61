"""IN-CORE's fragility sets."""

import json

import pytest

from fragilis import InputError, read_dataset
from tests.exchange.samples import lognormal


def test_an_incore_expression_is_never_run(tmp_path):
    document = json.loads(lognormal("incore"))
    document["fragilityCurves"][0]["rules"][0]["expression"] = (
        f"open({str(tmp_path / 'ran')!r}, 'w')"
    )
    with pytest.raises(InputError, match="is not supported"):
        read_dataset(json.dumps(document).encode())
    assert not (tmp_path / "ran").exists()


def test_what_a_curve_says_of_its_unit_and_its_result_is_heeded():
    good, other_unit, repairs = (json.loads(lognormal("incore", name=name)) for name in "abc")
    other_unit["fragilityCurves"][0]["curveParameters"] = [{"name": "PGA", "unit": "m/sec^2"}]
    repairs["fragilityCurves"][0]["returnType"]["type"] = "Repair Rate"
    catalogue = read_dataset(json.dumps([good, other_unit, repairs]).encode())
    assert catalogue.names() == ["a/severe"]
    assert "'b': The demand 'PGA' has two units" in catalogue.warnings[0].message
    assert "'c': The IN-CORE set of curves gives a Repair Rate" in catalogue.warnings[1].message
