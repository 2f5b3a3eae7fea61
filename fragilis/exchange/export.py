"""Exporting the curves of a job, a dataset or a component in another tool's format."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from fragilis._util.text import join_names
from fragilis.curves.curve_set import CurveSet, group_label
from fragilis.curves.lognormal_stand_in import warn_if_not_lognormal
from fragilis.errors import InputError
from fragilis.exchange.curve_forms import Form, to_export_form
from fragilis.exchange.exported_file import ExportedFile
from fragilis.exchange.groups import common_ladder, find_group, shapes_on_ladder, state_names
from fragilis.exchange.incore import write_incore
from fragilis.exchange.nrml import write_nrml
from fragilis.exchange.pelicun import write_pelicun
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Fragility, fragility_from_curve_set
from fragilis.risk.shapes import Discrete, Fitted, Lognormal
from fragilis.schema import Model, Quantity, Text

Tool = Literal["nrml", "pelicun", "incore"]
_WRITERS: dict[Tool, Callable[[list[DamageStates], list[Notice]], ExportedFile]] = {
    "nrml": write_nrml,
    "pelicun": write_pelicun,
    "incore": write_incore,
}


class CurveOptions(Model):
    """The options of an export of curves to another tool."""

    id: Text | None = None
    """The name that the curves get in the other tool. For a dataset, it chooses one of the sets."""
    group: Text | None = None
    """The one group of a job with `by` to export, such as class=RC. By default all are."""
    curve: Text | None = None
    """The name of one curve to export alone."""
    im: Text | None = None
    """The intensity measure, such as PGA or SA(1.0), if the curves' name for it does not say."""
    unit: Text | None = None
    """The unit of the intensity measure, if the data stated none."""
    form: Form = "closest"
    """Whether to write a lognormal or a list of points. `closest` writes a lognormal if that is
    within 0.001 of the curve, and points otherwise."""


def export_curves(
    source: CurveSet | Catalogue | Fragility, tool: Tool, options: CurveOptions, name: str
) -> ExportedFile:
    """Write curves as a file for another tool.

    Args:
        source: A job's curves, a dataset of curves, or one curve.
        tool: The format to write.
        options: What the user chose.
        name: What to call the curves, if neither the options nor a dataset does.
    """
    conversion = _Conversion(options)
    sets = conversion.convert(source, name)
    return _WRITERS[tool](sets, conversion.warnings)


@dataclass
class _Conversion:
    """The choice of the curves that the options ask for, in the form that they ask for."""

    options: CurveOptions
    warnings: list[Notice] = field(default_factory=list)
    """What has been found so far. The writer adds its own, and all reach the user."""

    def convert(self, source: CurveSet | Catalogue | Fragility, name: str) -> list[DamageStates]:
        """Convert a job's or a dataset's curves into the sets of damage states to export."""
        options = self.options
        has_groups = isinstance(source, CurveSet) and source.groups
        if options.group and (options.curve or not has_groups):
            raise InputError(
                "`group` picks the curves of one group of rows, so it needs a job that was fitted "
                "with `by`, and cannot be given together with `curve`. Leave `group` out.",
                code="unused_field",
                field="group",
            )
        set_id = options.id or name
        if isinstance(source, Catalogue):
            if not (options.curve or source.components):
                return [self._convert_set(states) for states in _choose_sets(source, options.id)]
            curve = source.fragility_named(options.curve)
        elif isinstance(source, CurveSet):
            if not options.curve and has_groups:
                return self._convert_groups(source, name)
            if not options.curve:
                return [self._convert_job(source, set_id)]
            curve = fragility_from_curve_set(source, options.curve)
        else:
            curve = source
        shape = self._convert_curve(curve)
        return [DamageStates(set_id, _export_im(curve.im, options), [curve.name], [shape])]

    def _convert_curve(self, curve: Fragility) -> Lognormal | Discrete:
        """Convert one curve to a lognormal or to points, as the export option `form` asks.

        Every exported curve passes through here.
        """
        exported = to_export_form(curve, self.options.form)
        if isinstance(curve.shape, Fitted) and isinstance(exported, Lognormal):
            # What is a note in the result is a doubt here, since the file holds nothing else.
            notices = warn_if_not_lognormal(curve.name, curve.shape.curve, exported.beta)
            self.warnings += [notice.model_copy(update={"severity": "doubt"}) for notice in notices]
        return exported

    def _convert_set(self, states: DamageStates) -> DamageStates:
        """Apply the options `form`, `im` and `unit` to an imported set of curves."""
        shapes = [
            self._convert_curve(Fragility(name, states.im, shape))
            for name, shape in zip(states.names, states.shapes, strict=True)
        ]
        return replace(states, im=_export_im(states.im, self.options), shapes=shapes)

    def _convert_job(self, curves: CurveSet, name: str) -> DamageStates:
        """Turn the curves of a job that has no groups into one set of damage states to export."""
        _check_nested(curves)
        shapes = [
            self._convert_curve(fragility_from_curve_set(curves, curve_name))
            for curve_name in curves.names
        ]
        return DamageStates(name, _export_im(curves.im, self.options), list(curves.names), shapes)

    def _convert_groups(self, job: CurveSet, name: str) -> list[DamageStates]:
        """Turn each requested group of a job into a set of curves to export.

        Every set gets the damage states of all the groups.
        """
        groups = job.by_group()
        set_ids = self._choose_groups(groups, name)
        ladder = common_ladder(groups)
        if ladder is None and len(set_ids) > 1:
            raise InputError(
                "The groups of rows that were fitted separately have different damage states, "
                "whose order is not known. Run the job with all the damage states in `order`, or "
                "export one `group` at a time.",
                code="not_exportable",
                field="group",
                choices=groups,
            )
        im = _export_im(job.im, self.options)
        sets = []
        unfitted = []
        for label, set_id in set_ids.items():
            curves = groups[label]
            _check_nested(curves)
            names = ladder or state_names(curves, label)
            try:
                shapes, warnings = shapes_on_ladder(curves, label, names, self._convert_curve)
            except InputError as error:
                if error.code != "curve_not_fitted":
                    raise
                unfitted.append(label)
            else:
                sets.append(DamageStates(set_id, im, names, shapes))
                self.warnings += warnings
        if not sets:
            raise InputError(
                f"The curves of {join_names(map(repr, unfitted))} have no finite fit. Add data, or "
                "export one that has a fit with `curve`.",
                code="curve_not_fitted",
                field="curve",
            )
        if len(set_ids) == len(groups) and not self.options.group:
            refused = [each.group for each in job.warnings if each.code == "group_failed"]
            unfitted += [group_label(values) for values in refused if values]
        if unfitted:
            message = (
                f"The exported file leaves out {join_names(map(repr, unfitted))}, whose curves "
                "have no finite fit. Add data, or merge groups."
            )
            self.warnings.append(Notice(code="groups_not_exported", message=message))
        return sets

    def _choose_groups(self, groups: dict[str, CurveSet], name: str) -> dict[str, str]:
        """Return the id of the set of each group that is asked for, by the group's label.

        The option `id` chooses a group if it is that group's label or its set's id. Otherwise it
        names the sets.
        """
        given_id = self.options.id
        if self.options.group:
            label = find_group(groups, self.options.group)
            return {label: given_id or f"{name} {label}"}
        for label in groups:
            if given_id in (label, f"{name} {label}"):
                return {label: str(given_id)}
        return {label: f"{given_id or name} {label}" for label in groups}


def _check_nested(curves: CurveSet) -> None:
    """Refuse several curves that are not the damage states of one item."""
    if len(curves.names) > 1 and not curves.is_nested:
        raise InputError(
            "These curves are not the damage states of one item, so they cannot be exported "
            f"together. Set `curve` to one of {join_names(map(repr, curves.names))}.",
            code="curve_needed",
            field="curve",
            choices=curves.names,
        )


def _choose_sets(catalogue: Catalogue, set_id: str | None) -> list[DamageStates]:
    """Return an imported file's sets of curves that have this id, or all if `set_id` is None."""
    sets = [states for states in catalogue.sets if set_id in (None, states.id)]
    if not sets:
        ids = [states.id for states in catalogue.sets]
        raise InputError(
            f"There is no set of curves {set_id!r}. Set `id` to one of "
            f"{join_names(map(repr, ids))}.",
            code="unknown_name",
            field="id",
            choices=dict.fromkeys(ids),
        )
    return sets


def _export_im(im: Quantity | None, options: CurveOptions) -> Quantity:
    """Fill in the name and the unit of an exported curve's IM from the options `im` and `unit`."""
    return complete_im(im, options.im, options.unit) or Quantity(name="IM")
