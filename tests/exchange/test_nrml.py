"""OpenQuake's fragility models."""

from xml.etree import ElementTree

import numpy as np
import pytest

from fragilis import InputError, read_dataset
from tests.exchange.samples import FAULTS, lognormal
from tests.populations import message


def test_nrml_has_arithmetic_moments_and_no_floor():
    tags = {
        element.tag.split("}")[1]: element.attrib
        for element in ElementTree.fromstring(lognormal("nrml")).iter()
    }
    assert float(tags["params"]["mean"]) == pytest.approx(0.866629654139967)
    assert float(tags["params"]["stddev"]) == pytest.approx(0.36099142890137165)
    assert tags["imls"]["noDamageLimit"] == tags["imls"]["minIML"]
    assert read_dataset(lognormal("nrml")).fragility_named(None).shape.mean(
        np.array([0.001, 0.8])
    ) == pytest.approx([0, 0.5])


@pytest.mark.parametrize("poes", ["0.6 0.5 0.9", "0.1 0.5 1.2", "0.1 0.5"])
def test_impossible_discrete_curves_are_refused(poes):
    text = (
        "<nrml><fragilityModel><limitStates>a</limitStates>"
        '<fragilityFunction id="W" format="discrete">'
        f'<imls imt="PGA">0.2 0.8 2</imls><poes ls="a">{poes}</poes></fragilityFunction>'
        "</fragilityModel></nrml>"
    )
    with pytest.raises(InputError, match=r"'W': .*probabilities"):
        read_dataset(text.encode())


def test_a_function_that_dips_is_named_and_the_others_are_kept():
    catalogue = read_dataset(FAULTS / "formats/nrml-one-dip.xml")
    assert catalogue.names() == ["good/c"]
    assert "'dip': The curve's probabilities" in message(catalogue, "curves_dropped")


def test_a_unit_that_the_levels_state_is_heeded():
    text = lognormal("nrml").replace(b'imt="PGA"', b'imt="PGA" imlUnit="m/s^2"')
    assert read_dataset(text).fragility_named(None).im.unit == "m/s2"


def test_another_kind_of_nrml_is_refused_by_its_name():
    with pytest.raises(InputError, match="holds vulnerabilityModel"):
        read_dataset(b"<nrml><vulnerabilityModel/></nrml>")
