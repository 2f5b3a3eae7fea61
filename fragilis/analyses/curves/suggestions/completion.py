"""Filling in the fields that a user left out, from the job that suits the table."""

from collections.abc import Callable
from typing import NamedTuple

from fragilis._util.text import join_names, name_stem
from fragilis.analyses import registry
from fragilis.analyses.base import TableSpec
from fragilis.analyses.curves.fields import CurveSpec
from fragilis.analyses.curves.suggestions.peaks import FORMATS_WITH_MATRICES
from fragilis.analyses.curves.suggestions.proposals import (
    Choice,
    Fields,
    Question,
    describe_guesses,
    names_in,
    one_or_list,
    with_changes,
    with_guesses,
    without_nulls,
)
from fragilis.analyses.curves.suggestions.specs import (
    Proposal,
    as_question,
    likeliest_refusal,
    propose,
    propose_with_extraction,
    shape,
)
from fragilis.errors import InputError
from fragilis.tables.roles.inference import infer
from fragilis.tables.roles.profile import ColumnProfile
from fragilis.tables.table import Table
from fragilis.validation import validate

_MAX_CANDIDATES = 4
_SHAPING_FIELDS = TableSpec.model_fields.keys() - {"kind", "name", "seed"}


class Completion(NamedTuple):
    """A whole spec but for its `dataset`, and where its fields came from."""

    spec: Fields
    reason: str
    """What the table was taken to hold."""
    assumed: Fields
    """The fields that came from the suggestion."""
    answered: Fields
    """The fields that came from the user's answers."""


def complete_spec(
    table: Table, given: Fields, ask: Callable[[Question], Choice] | None = None
) -> Completion | None:
    """Add to a user's fields those of the likeliest job that they suit, if there is one.

    Args:
        given: The fields that the user gave, all of which are kept.
        ask: Puts a question to the user. Without it, what stays open goes into the spec's
            `guessed`, and so becomes a warning of its result.
    """
    answered: Fields = {}
    asked: set[str] = set()
    while True:
        stated = with_changes(answered, given)
        proposal = _likeliest_proposal(table, stated, may_extract=ask is not None)
        if proposal is None:
            return None
        points = [point for point in proposal.open_points if point.text not in asked]
        if ask is None or not points:
            break
        for point in points:
            asked.add(point.text)
            question = as_question(point)
            choice = ask(question)
            # An answer's threshold is only the median demand, which is found anew.
            fields = {k: v for k, v in choice.spec.items() if k not in ("thresholds", "guessed")}
            answered = with_changes(answered, fields)
            if choice != question.choices[0]:
                break  # the other questions were about a spec that has now changed

    assumed = _fields_left_to(proposal, stated)
    guessed = describe_guesses(points)
    if "thresholds" in assumed:
        threshold = join_names(assumed["thresholds"])
        guessed["thresholds"] = (
            f"No threshold was given, so the median demand, {threshold}, was used."
        )
    spec = with_guesses(without_nulls(with_changes(stated, assumed)), guessed)
    return Completion(spec, proposal.reason, assumed, answered)


def refuse_unsuited(table: Table, given: Fields) -> InputError | None:
    """Make the error that says what stands in the way of the likeliest job, if anything does."""
    for warning in table.warnings:
        if warning.code == "layout_evident":
            return InputError(
                warning.message, code="layout_needed", field=warning.field, choices=warning.choices
            )
    shaped = _shape_as_given(table, given)
    nearest = None if next(propose(shaped, given), None) else likeliest_refusal(shaped, given)
    if nearest is None:
        return None
    return InputError(nearest.reason + _advise_on_matrices(table), code="no_job_suits")


def _advise_on_matrices(table: Table) -> str:
    """Write a further sentence if a file's matrices became numbered columns, or else nothing."""
    stems = [name_stem(column.name) for column in table.columns]
    has_matrices = table.reading.format in FORMATS_WITH_MATRICES and len(set(stems)) < len(stems)
    if not has_matrices or table.reading.layout:
        return ""
    return (
        " If the file's matrices or structs hold records by steps, set `layout` to long, or to "
        "records_in_rows or records_in_columns."
    )


def describe_candidates(table: Table) -> str:
    """Say which columns could be the IM and the demand of a table that suggests no job."""
    return _name_candidates(table) + _advise_on_matrices(table)


def _name_candidates(table: Table) -> str:
    """Name the columns that could be the IM and the demand."""
    measured = [each for each in infer(table).profiles.values() if each.is_measured]
    if len(measured) < 2:
        return "A fit needs an IM and a response, but fewer than two columns hold measured numbers."
    ims = [each for each in measured if each.im_score] or measured
    demands = [each for each in measured if each.is_demand]
    demands = demands or [each for each in measured if not each.im_score]
    if not demands:
        return f"The IM could be {_list_columns(ims)}, but no other column holds a response."
    return (
        f"The IM could be {_list_columns(ims)}, and the demand could be {_list_columns(demands)}."
    )


def _list_columns(profiles: list[ColumnProfile]) -> str:
    """Name the first few of some columns as alternatives."""
    return " or ".join(repr(each.name) for each in profiles[:_MAX_CANDIDATES])


def _shape_as_given(table: Table, given: Fields) -> Table:
    """Apply the user's own derived columns and filters, so that the suggestion knows of them."""
    shaping = {name: value for name, value in given.items() if name in _SHAPING_FIELDS}
    return shape(validate(CurveSpec, shaping | {"kind": "fragility", "dataset": "table"}), table)


def _likeliest_proposal(table: Table, given: Fields, *, may_extract: bool) -> Proposal | None:
    """Find the first proposal whose kind has all the fields that the user gave.

    Args:
        may_extract: Whether a proposed `extract` counts, which it does only if someone checks it.
    """
    shaped = _shape_as_given(table, given)
    proposals = propose_with_extraction if may_extract else propose
    for proposal in proposals(shaped, given):
        kind = proposal.spec["kind"]
        has_fields = (
            without_nulls(given).keys() <= registry.analysis_of(kind).spec.model_fields.keys()
        )
        needs_steps = "capacity" in proposal.spec and given.keys() & {"im", "demand", "thresholds"}
        redefines = proposal.spec.get("derive", {}).keys() & (given.get("derive") or {}).keys()
        if has_fields and given.get("kind", kind) == kind and not (needs_steps or redefines):
            return proposal
    return None


def _fields_left_to(proposal: Proposal, stated: Fields) -> Fields:
    """Return the fields of a proposal that the user's own do not overrule.

    A column that the user has given a role keeps it, whatever the proposal says.
    """
    roles = ("record", "collapse", "unconverged", "worst_of")
    with_a_role = [name for field in roles for name in names_in(stated.get(field))]
    left = {
        name: value
        for name, value in proposal.spec.items()
        if (name not in stated or name == "derive") and value not in with_a_role
    }
    if free := [name for name in names_in(left.get("record")) if name not in with_a_role]:
        left["record"] = one_or_list(free)
    return left
