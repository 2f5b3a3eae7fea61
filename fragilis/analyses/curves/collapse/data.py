"""Grouping the rows of a `collapse` job's table into scenarios, and checking that they suffice.

A *scenario* is one set of values of the model's variables, under which several records were run.
"""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names, pluralize
from fragilis.analyses import columns
from fragilis.analyses.curves.collapse.spec import CollapseSpec
from fragilis.analyses.datasets import Datasets
from fragilis.analyses.surrogates.limits import estimate_training_work
from fragilis.curves.modelling_uncertainty import Scenarios
from fragilis.errors import InputError, LimitError
from fragilis.notices import Notice
from fragilis.reliability.variables import JointDistribution
from fragilis.runtime import MULTIPLICATIONS_PER_SECOND
from fragilis.surrogates import fitting
from fragilis.surrogates.scaling import Standardiser

MIN_SCENARIOS_TO_VALIDATE = 15
"""The fewest scenarios on which a surface is cross-validated, which GMDH and networks need."""
_MIN_RECORDS = 3  # in each scenario
_MIN_BETA = 1e-9
_MAX_SCENARIOS = 10_000
_MAX_VARIABLES = 20
_RANK_TOLERANCE = 1e-6


@dataclass(frozen=True)
class CollapseData:
    """The checked inputs of a `collapse` job."""

    joint: JointDistribution
    """The distribution of the model's variables."""
    scenarios: Scenarios
    capacities: Floats
    """The IM at which each run collapsed."""
    warnings: list[Notice]

    @property
    def lognormal_names(self) -> set[str]:
        """The names of the model variables whose logarithms are the response surfaces' inputs."""
        variables = self.joint.variables
        return {variable.name for variable in variables if variable.distribution == "lognormal"}

    def coordinates(self, values: Mapping[str, Floats]) -> Floats:
        """Turn values of the model variables, by name, into the inputs of the response surfaces.

        The result has the shape (variables, points).
        """
        logged = self.lognormal_names
        names = self.joint.random_names
        return np.array(
            [np.log(values[name]) if name in logged else values[name] for name in names]
        )

    @property
    def scenario_points(self) -> Floats:
        """The analysed scenarios as inputs of the response surfaces, as (variables, scenarios)."""
        by_name = zip(self.joint.random_names, self.scenarios.values, strict=True)
        return self.coordinates(dict(by_name))

    def points_at(self, normals: Floats) -> Floats:
        """Turn independent standard normals, (variables, points), into response-surface inputs."""
        return self.coordinates(self.joint(normals))

    @property
    def fewest_distinct_values(self) -> int:
        """The smallest number of different values that any one variable takes in the scenarios."""
        return min(np.unique(values).size for values in self.scenarios.values)


def prepare_data(spec: CollapseSpec, datasets: Datasets) -> CollapseData:
    """Read the scenarios, and refuse those from which the method cannot fit its surfaces."""
    table = datasets.table(spec.dataset)
    joint = JointDistribution.from_variables(spec.variables, spec.correlations)
    if len(joint.random_names) < len(spec.variables):
        raise InputError(
            "One of the model's `variables` is a constant, which adds no modelling uncertainty. "
            "Take it out of `variables`.",
            code="invalid_distribution",
            field="variables",
        )
    variable_roles = {f"variables.{name}": name for name in joint.random_names}
    columns.check_distinct_roles(table, capacity=spec.capacity, **variable_roles)

    values = {}
    for variable in spec.variables:
        is_lognormal = variable.distribution == "lognormal"
        read = columns.read_intensities if is_lognormal else columns.read_finite
        values[variable.name] = read(table, variable.name)
    capacities = columns.read_intensities(table, spec.capacity)
    needed = values | {spec.capacity: capacities}
    blanks = {name: np.isnan(column) for name, column in needed.items()}
    used, warnings = columns.find_complete_rows(table, blanks)
    run_values = np.array(list(values.values()))[:, used]
    scenarios = Scenarios.from_rows(run_values, np.log(capacities[used]))

    data = CollapseData(joint, scenarios, capacities[used], warnings)
    _check_scenarios_have_records(scenarios, list(values))
    _check_scenario_count(spec, data)
    _check_variables_vary(spec, data)
    estimate_work(spec, datasets, data)  # refuses networks that are too large
    return data


def estimate_work(spec: CollapseSpec, datasets: Datasets, data: CollapseData) -> float:
    """Estimate the job's seconds on one core, and refuse networks that are too large."""
    if spec.method != "network":
        return 0.0
    variable_count, scenario_count = data.scenario_points.shape
    fits = 2 * (1 + fitting.FOLDS)  # each of the two surfaces is fitted once, and for each fold
    settings = spec.surrogate_settings("bootstrap")
    multiplications = estimate_training_work(settings, variable_count, scenario_count, fits=fits)
    return multiplications / MULTIPLICATIONS_PER_SECOND


def _check_scenarios_have_records(scenarios: Scenarios, variable_names: list[str]) -> None:
    """Refuse scenarios whose capacities are too few, or all equal, to give a dispersion."""
    thin = np.flatnonzero((scenarios.records < _MIN_RECORDS) | (scenarios.beta < _MIN_BETA))
    if thin.size:
        example = zip(variable_names, scenarios.values[:, thin[0]], strict=True)
        point = join_names(f"{name} = {value:g}" for name, value in example)
        raise InputError(
            "Each scenario (one set of values of the model's variables) needs at least "
            f"{_MIN_RECORDS} records, with capacities that differ. That is not so for "
            f"{pluralize(thin.size, 'scenario')}, such as {point}. Give all the rows of a "
            "scenario exactly the same values of the variables, and add records.",
            code="too_few_records",
        )


def _check_scenario_count(spec: CollapseSpec, data: CollapseData) -> None:
    """Refuse too many scenarios or variables, and too few scenarios for the method."""
    count = data.scenarios.records.size
    variable_count = len(data.joint.random_names)
    if count > _MAX_SCENARIOS or variable_count > _MAX_VARIABLES:
        raise LimitError(
            "The table is too large for an analysis of modelling uncertainty. The limits are "
            f"{_MAX_SCENARIOS:,} scenarios and {_MAX_VARIABLES} variables. Use fewer."
        )
    if spec.method in ("gmdh", "network"):
        needed = MIN_SCENARIOS_TO_VALIDATE
    elif spec.method == "asosm":
        needed = 2 * variable_count + 1
    else:
        needed = variable_count + 1
    if count < needed:
        raise InputError(
            f"The method {spec.method!r} needs {needed} scenarios, but the table has {count}. Add "
            "scenarios, or use a simpler `method`.",
            code="too_few_scenarios",
            field="method",
        )


def _check_variables_vary(spec: CollapseSpec, data: CollapseData) -> None:
    """Refuse scenarios that cannot tell the effect of each variable from those of the others."""
    needed_values = 3 if spec.method == "asosm" else 2
    if data.fewest_distinct_values >= needed_values:
        points = data.scenario_points
        rank = np.linalg.matrix_rank(Standardiser.fit(points)(points), _RANK_TOLERANCE)
        if rank >= len(points):
            return
    raise InputError(
        "The effects of the model's variables cannot be told apart. The scenarios must vary each "
        "variable independently of the others, over at least two values, or three for the method "
        "'asosm'. Add scenarios.",
        code="too_few_scenarios",
    )
