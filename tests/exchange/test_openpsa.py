"""Open-PSA files, against SCRAM's values."""

import csv
import gzip
import io
import itertools
import math
import zipfile

import pytest

import fragilis
from fragilis import InputError, read_dataset
from tests.exchange.samples import FAULTS
from tests.populations import codes
from tests.refusals import refused


def mef(body, data=""):
    return (
        f'<opsa-mef><define-fault-tree name="t">{body}</define-fault-tree>{data}</opsa-mef>'
    ).encode()


TOP = (
    '<define-gate name="top"><or><event name="a"/><house-event name="h"/></or>'
    '</define-gate><define-house-event name="h"/>'
)
RATE = (
    '<model-data><define-basic-event name="a"><exponential><parameter name="rate"/>'
    "<system-mission-time/></exponential></define-basic-event>"
    '<define-parameter name="rate">{}</define-parameter></model-data>'
)


def test_openpsa_from_a_zip_of_two_files():
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        archive.writestr("tree.xml", mef(TOP).decode().encode("utf-16"))
        archive.writestr(
            "data.xml",
            mef(
                "",
                RATE.format(
                    '<uniform-deviate><float value="1e-3"/><float value="3e-3"/></uniform-deviate>'
                ),
            ),
        )
        archive.writestr("notes.txt", "notes")
    result = fragilis.run({"kind": "system", "tree": packed.getvalue(), "mission_time": 24}).result
    assert result.probability.value == pytest.approx(1 - math.exp(-0.048))
    assert codes(result) == {"files_skipped", "deviates_at_mean"}


@pytest.mark.parametrize(
    ("content", "code", "cause"),
    [
        (mef(TOP, "<define-rule/>"), "unsupported_construct", "<define-rule> is not supported"),
        (
            mef(TOP + "<define-substitution/>"),
            "unsupported_construct",
            "<define-substitution> is not supported",
        ),
        (
            mef(TOP, '<include xmlns="http://www.w3.org/2001/XInclude" href="x"/>'),
            "definition_missing",
            "<include> can name only",
        ),
        (
            mef(TOP, RATE.format("<histogram/>")),
            "unsupported_construct",
            "<histogram> is not supported",
        ),
        (mef(TOP, RATE.format('<parameter name="rate"/>')), "circular_definition", "form a loop"),
        (mef(TOP, RATE.format('<float value="-1"/>')), "invalid_probability", "probability of 'a'"),
        (mef(TOP, RATE.format('<float value="1,5"/>')), "not_a_number", "'1,5'"),
        (
            mef(TOP, RATE.replace('"rate">{}', '"rate" unit="years-1"><float value="1"/>')),
            "unsupported_construct",
            "'years-1' is not",
        ),
        (mef(TOP + TOP), "defined_twice", "defined twice"),
        (
            mef('<define-gate name="top"><gate name="lost"/></define-gate>'),
            "definition_missing",
            "gate 'lost'",
        ),
        (b'<!DOCTYPE x [<!ENTITY a "b">]>' + mef(TOP), "malformed_xml", "declares entities"),
        (mef(TOP)[:-5], "malformed_xml", "not well formed"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_openpsa_is_refused(content, code, cause):
    with refused(code, cause):
        fragilis.run({"kind": "system", "tree": content})


def test_scrams_trees(reference):
    folder = reference / "fault_trees"
    for files, expected in list(csv.reader((folder / "expected.csv").read_text().splitlines()))[1:]:
        tree = read_dataset([folder / name for name in files.split()])
        result = fragilis.run({"kind": "system", "tree": tree}).result
        assert f"{result.probability.value:.4g}" == f"{float(expected):.4g}", files


def zipped(files):
    packed = io.BytesIO()
    with zipfile.ZipFile(packed, "w") as archive:
        for name, content in files.items():
            archive.writestr(name, content)
    return packed.getvalue()


def include(address):
    return (
        f'<xi:include xmlns:xi="http://www.w3.org/2001/XInclude" href="{address}" '
        'xpointer="xpointer(/opsa-mef/*)"/>'
    )


DATA = mef("", RATE.format('<float value="1e-5"/>'))


@pytest.mark.parametrize(
    "content",
    [
        zipped({"model/top.xml": mef(TOP, include("../data/a.xml")), "data/a.xml": DATA}),
        zipped({"top.xml": mef(TOP, include("a.xml")), "a.xml.gz": gzip.compress(DATA)}),
        gzip.compress(mef(TOP, RATE.format('<float value="1e-5"/>'))),
    ],
    ids=["folders", "gzip in a zip", "gzip"],
)
def test_includes_and_gzip(content):
    result = fragilis.run({"kind": "system", "tree": content}).result
    assert (result.probability.value, result.warnings) == (pytest.approx(-math.expm1(-0.0876)), [])


def test_only_uploaded_files_are_included(tmp_path):
    (outside := tmp_path / "a.xml").write_bytes(DATA)
    with pytest.raises(InputError, match="only a file of the same upload"):
        read_dataset(mef(TOP, include(outside)))
    with pytest.raises(InputError, match="includes itself"):
        read_dataset(
            zipped({"a.xml": mef(TOP, include("b.xml")), "b.xml": mef("", include("a.xml"))})
        )


def common_cause(model, *factors):
    members = "".join(f'<basic-event name="{name}"/>' for name in "abc")
    listed = "".join(f'<factor><float value="{factor}"/></factor>' for factor in factors)
    return mef(
        f'<define-gate name="top"><and>{members}</and></define-gate>',
        f'<define-CCF-group name="pumps" model="{model}"><members>{members}</members>'
        f'<distribution><float value="0.1"/></distribution><factors>{listed}</factors>'
        "</define-CCF-group>",
    )


@pytest.mark.parametrize(
    ("model", "factors", "shares"),
    [
        ("beta-factor", [0.2], [0.8, 0, 0.2]),
        ("MGL", [0.2, 0.3], [0.8, 0.2 * 0.7 / 2, 0.2 * 0.3]),
        ("alpha-factor", [0.7, 0.2, 0.1], [0.7 / 1.4, 0.2 / 1.4, 0.3 / 1.4]),
        ("phi-factor", [0.7, 0.2, 0.1], [0.7, 0.2, 0.1]),
    ],
)
def test_common_causes_against_their_truth_table(model, factors, shares):
    causes = {c: 0.1 * shares[k - 1] for k in (1, 2, 3) for c in itertools.combinations("abc", k)}
    exact = sum(
        math.prod(p if occurs else 1 - p for p, occurs in zip(causes.values(), state, strict=True))
        for state in itertools.product([False, True], repeat=7)
        if len({*itertools.chain(*itertools.compress(causes, state))}) == 3
    )
    spec = {"kind": "system", "tree": common_cause(model, *factors)}
    result = fragilis.run(spec | {"what_if": [{"out_of_service": ["a", "b"]}]}).result
    assert result.probability.value == pytest.approx(exact, rel=1e-12)
    spared = math.prod(1 - p for cause, p in causes.items() if "c" in cause)
    assert result.what_if[0].probability == pytest.approx(1 - spared)


@pytest.mark.parametrize(
    ("model", "factors", "code", "cause"),
    [
        ("binomial", [0.1], "unsupported_construct", "'pumps': The common-cause model 'binomial'"),
        (
            "MGL",
            [0.1, 0.1, 0.1],
            "invalid_common_cause_group",
            "'pumps': The common-cause group's factors are for the levels",
        ),
        ("beta-factor", [1.2], "invalid_common_cause_group", "1.2, which is not from 0 to 1"),
        ("phi-factor", [0.5, 0.1, 0.1], "invalid_common_cause_group", "sum to 0.7"),
    ],
)
def test_what_common_cause_is_refused(model, factors, code, cause):
    with refused(code, cause):
        fragilis.run({"kind": "system", "tree": common_cause(model, *factors)})


def solved(name, *edit):
    content = (FAULTS / "models" / name).read_bytes()
    tree = read_dataset(content.replace(*edit) if edit else content)
    result = fragilis.run({"kind": "system", "tree": tree, "top": "Top"}).result
    return result.probability.value, codes(result)


def test_a_public_event_goes_before_a_private_one_of_an_enclosing_scope():
    probability, warnings = solved("scope_shadow.xml")
    assert probability == pytest.approx(0.3)
    assert "ambiguous_reference" in warnings
    for edit in (
        (b'<basic-event name="Pump"/>', b'<basic-event name="FT.Pump"/>'),
        (b'name="Pump"><float', b'name="Other"><float'),
    ):
        probability, warnings = solved("scope_shadow.xml", *edit)
        assert probability == pytest.approx(0.001)
        assert "ambiguous_reference" not in warnings


def test_a_typed_reference_finds_only_its_own_type():
    probability, warnings = solved("typed_reference.xml")
    assert probability == pytest.approx(1 - 0.99 * (1 - 0.5 * 0.2))
    assert "ambiguous_reference" not in warnings
    in_one_tree = (b'</define-fault-tree>\n<define-fault-tree name="Power">', b"")
    assert solved("typed_reference.xml", *in_one_tree)[0] == pytest.approx(0.109)
    with refused("definition_missing", "'Top'"):
        solved("typed_reference.xml", b'<basic-event name="Grid"/>', b'<basic-event name="Top"/>')
