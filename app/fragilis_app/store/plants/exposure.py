"""Plants' own components with their curves, for saying what probably failed in an earthquake."""

import contextlib
from collections.abc import Mapping
from typing import NamedTuple

from fragilis.analyses import named_curves
from fragilis.analyses.references import CurveReference
from fragilis.analyses.risk.published.components import band_confidence
from fragilis.analyses.risk.published.earthquake import ExposedItem
from fragilis.errors import InputError
from fragilis.measures.matching import is_same_im
from fragilis_app.store.inputs import StoredInputs
from fragilis_app.store.plants import own_components, states
from fragilis_app.store.plants.states import Standing
from fragilis_app.store.scope import Scope


class ExposedPlant(NamedTuple):
    """The components that a plant has in one of its states."""

    name: str
    components: list[tuple[CurveReference, ExposedItem]]
    """Each with the reference to its curve."""
    is_migrated: bool


def load_current(scope: Scope, known: Mapping[str, ExposedPlant]) -> dict[str, ExposedPlant]:
    """Load the components in force of every plant, by the id of its state.

    Args:
        scope: The project.
        known: What an earlier call returned. A state never changes, so these are not read again.
    """
    with scope.db.reading() as session:
        current = states.current_states(session, scope.project)
        new = {state.id: states.load(session, state) for state in current if state.id not in known}
    inputs = StoredInputs(scope)
    return {state.id: known.get(state.id) or _expose(new[state.id], inputs) for state in current}


def _expose(standing: Standing, inputs: StoredInputs) -> ExposedPlant:
    """Load the curve of each of a plant's components, in the plant's unit where it has its IM."""
    plant = standing.version.name
    spec = standing.content.spec
    exposed = []
    for name, component in standing.content.components.items():
        curve = own_components.load_curve(component, standing, inputs)
        assert curve.im
        version = standing.component_rows[name].version
        fields = {"name": name, "version": version, "tags": component.all_tags, "plant": plant}
        confidence = band_confidence(curve, spec.confidence)
        item = ExposedItem(curve.im.name, curve.im.unit, confidence, curve, fields)
        im = standing.im
        if im and (is_same_im(im.name, curve.im.name) or spec.spectral_shape):
            with contextlib.suppress(InputError):  # release 1.1.0 let a plant take any curve
                converted, _ = named_curves.convert_to_im(curve, im, spec.spectral_shape)
                as_in_plant = ExposedItem(im.name, im.unit, confidence, converted, fields)
                is_own_im = is_same_im(im.name, curve.im.name)
                item = as_in_plant if is_own_im else item._replace(substitute=as_in_plant)
        exposed.append((component.curve, item))
    return ExposedPlant(plant, exposed, standing.state.is_migrated)
