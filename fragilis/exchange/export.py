"""Exporting the curves of a job, a dataset or a component in another tool's format."""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Literal

from fragilis._util.text import join_names
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError
from fragilis.exchange.curve_forms import Form, to_export_form
from fragilis.exchange.exported_file import ExportedFile
from fragilis.exchange.incore import write_incore
from fragilis.exchange.nrml import write_nrml
from fragilis.exchange.pelicun import write_pelicun
from fragilis.measures.matching import complete_im
from fragilis.notices import Notice
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Fragility, fragility_from_curve_set
from fragilis.risk.shapes import Discrete, Lognormal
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
    sets = conversion.convert(source, options.id or name)
    return _WRITERS[tool](sets, conversion.warnings)


@dataclass
class _Conversion:
    """The choice of the curves that the options ask for, in the form that they ask for."""

    options: CurveOptions
    warnings: list[Notice] = field(default_factory=list)
    """What has been found so far. The writer adds its own, and all reach the user."""

    def convert(self, source: CurveSet | Catalogue | Fragility, name: str) -> list[DamageStates]:
        """Return the sets of curves to write."""
        options = self.options
        if isinstance(source, Catalogue):
            if not (options.curve or source.components):
                return [self._convert_set(states) for states in _choose_sets(source, options.id)]
            curve = source.fragility_named(options.curve)
        elif isinstance(source, CurveSet):
            if not options.curve:
                groups = source.by_group().items()
                return [self._convert_group(curves, label, name) for label, curves in groups]
            curve = fragility_from_curve_set(source, options.curve)
        else:
            curve = source
        shape = self._convert_curve(curve)
        return [DamageStates(name, _export_im(curve.im, options), [curve.name], [shape])]

    def _convert_curve(self, curve: Fragility) -> Lognormal | Discrete:
        """Put one curve in the form that is asked for. Every exported curve passes through here."""
        return to_export_form(curve, self.options.form)

    def _convert_set(self, states: DamageStates) -> DamageStates:
        """Apply the options `form`, `im` and `unit` to an imported set of curves."""
        shapes = [
            self._convert_curve(Fragility(name, states.im, shape))
            for name, shape in zip(states.names, states.shapes, strict=True)
        ]
        return replace(states, im=_export_im(states.im, self.options), shapes=shapes)

    def _convert_group(self, curves: CurveSet, label: str, name: str) -> DamageStates:
        """Turn the curves of one of a job's groups into a set. Without groups, `label` is empty."""
        if len(curves.names) > 1 and not curves.is_nested:
            raise InputError(
                "These curves are not the damage states of one item, so they cannot be exported "
                f"together. Set `curve` to one of {join_names(map(repr, curves.names))}.",
                code="curve_needed",
                field="curve",
                choices=curves.names,
            )
        shapes = [
            self._convert_curve(fragility_from_curve_set(curves, curve_name))
            for curve_name in curves.names
        ]
        im = _export_im(curves.im, self.options)
        if not label:
            return DamageStates(name, im, list(curves.names), shapes)
        state_names = [curve_name.removeprefix(f"{label}: ") for curve_name in curves.names]
        return DamageStates(f"{name} {label}", im, state_names, shapes)


def _choose_sets(catalogue: Catalogue, set_id: str | None) -> list[DamageStates]:
    """Return a catalogue's sets with this id, or all of them if there is no id."""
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
    """Complete a curve's IM with the options `im` and `unit`."""
    return complete_im(im, options.im, options.unit) or Quantity(name="IM")
