"""Curves of any origin in another tool's format."""

from collections.abc import Callable
from dataclasses import replace
from typing import Literal

from fragilis._util.text import join_names
from fragilis.curves.curve_set import CurveSet
from fragilis.errors import InputError
from fragilis.exchange.curve_forms import Form, simplified
from fragilis.exchange.incore import write_incore
from fragilis.exchange.nrml import write_nrml
from fragilis.exchange.pelicun import write_pelicun
from fragilis.measures.matching import complete_im
from fragilis.risk.catalogue import Catalogue, DamageStates
from fragilis.risk.fragility import Fragility, fragility_from_curve_set
from fragilis.schema import Model, Quantity, Text

Tool = Literal["nrml", "pelicun", "incore"]
_WRITERS: dict[Tool, Callable[[list[DamageStates]], bytes]] = {
    "nrml": write_nrml,
    "pelicun": write_pelicun,
    "incore": write_incore,
}


class CurveOptions(Model):
    id: Text | None = None
    """The curves' name in the other tool. For a dataset, which of its sets to export."""
    curve: Text | None = None
    """One curve alone."""
    im: Text | None = None
    """Which IM it is, where its name does not say."""
    unit: Text | None = None
    """The IM's unit, where the data stated none."""
    form: Form = "closest"
    """`closest` is a lognormal if that is within 0.001 of the curve, and else discrete."""


def export_curves(
    source: CurveSet | Catalogue | Fragility, tool: Tool, options: CurveOptions, name: str
) -> bytes:
    if isinstance(source, Catalogue) and not options.curve:
        sets = [states for states in source.sets if options.id in (None, states.id)]
        if not sets:
            ids = join_names(repr(states.id) for states in source.sets)
            raise InputError(f"no set {options.id!r}; give `id` as one of {ids}")
        return _WRITERS[tool]([_reformed(states, options) for states in sets])
    name = options.id or name
    if isinstance(source, CurveSet) and not options.curve:
        groups = source.by_group().items()
        return _WRITERS[tool]([_of_group(part, label, name, options) for label, part in groups])
    if isinstance(source, CurveSet):
        curve = fragility_from_curve_set(source, options.curve)
    else:
        curve = source.fragility_named(options.curve) if isinstance(source, Catalogue) else source
    shapes = [simplified(curve, options.form)]
    return _WRITERS[tool]([DamageStates(name, _im(curve.im, options), [curve.name], shapes)])


def _of_group(family: CurveSet, label: str, name: str, options: CurveOptions) -> DamageStates:
    if len(family.names) > 1 and not family.is_nested:
        names = join_names(map(repr, family.names))
        raise InputError(f"these curves are no damage states; give `curve` as one of {names}")
    shapes = [
        simplified(fragility_from_curve_set(family, curve), options.form) for curve in family.names
    ]
    states = [curve.removeprefix(f"{label}: ") if label else curve for curve in family.names]
    return DamageStates(
        f"{name} {label}" if label else name, _im(family.im, options), states, shapes
    )


def _im(im: Quantity | None, options: CurveOptions) -> Quantity:
    return complete_im(im, options.im, options.unit) or Quantity(name="IM")


def _reformed(states: DamageStates, options: CurveOptions) -> DamageStates:
    curves = [
        Fragility(n, states.im, shape) for n, shape in zip(states.names, states.shapes, strict=True)
    ]
    shapes = [simplified(curve, options.form) for curve in curves]
    return replace(states, im=_im(states.im, options), shapes=shapes)
