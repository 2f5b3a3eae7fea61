"""Arithmetic that a user types. It is parsed into a tree of known operations, and never run."""

import ast
import difflib
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from functools import reduce
from itertools import chain, product
from typing import Any

import numpy as np

from fragilis._util.arrays import Floats
from fragilis._util.text import join_names
from fragilis.errors import InputError

MAX_LENGTH = 4000
MAX_DEPTH = 150

_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_UNARY_FUNCTIONS: dict[str, Callable[..., Any]] = {
    name: getattr(np, name)
    for name in ["abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "round"]
}
_REDUCTIONS: dict[str, Callable[..., Any]] = {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_UNIT_PRESERVING = (np.abs, np.negative, np.positive, np.add, np.subtract, *_REDUCTIONS.values())

_QUOTED_NAME = re.compile(r"`[^`]+`")
# A bare name does not follow a digit or a point, so the exponent of 1.5e3 is not one.
_NAME = re.compile(rf"{_QUOTED_NAME.pattern}|(?<![\w.])[^\W\d]\w*")
_FORBIDDEN_CHARACTER = re.compile(r"[^\w\s.,+\-*/()]")

_GRAMMAR_ADVICE = (
    "Use only numbers, variables, pi, the operators + - * / **, brackets, and the functions "
    f"{', '.join([*_UNARY_FUNCTIONS, *_REDUCTIONS])}."
)


@dataclass(frozen=True)
class Operation:
    """An operator or a function, with the nodes that it is applied to."""

    function: Callable[..., Any]
    operands: tuple["Node", ...]


Node = Operation | str | float
"""A node of an expression's tree: an operation, a variable's name, or a number."""


def parse(text: str, variables: list[str]) -> Node:
    """Parse an expression in these variables, or raise an `InputError` that says what is wrong."""

    def resolve(name: str) -> list[Node]:
        return [_resolve_variable(name, variables)]

    return _parse(text, resolve, min_reduction_operands=2)


def parse_for_table(
    text: str, columns: Callable[[str], list[str]], exists: Callable[[str], bool]
) -> Node:
    """Parse an expression in a table's columns, where a pattern may stand for several of them.

    Args:
        columns: Returns the columns that a name, or a pattern such as `drift_*`, stands for.
        exists: Says whether the table has a column of a name. A column `pi` hides the number.
    """

    def resolve(name: str) -> list[Node]:
        if name == "pi" and not exists(name):
            return [np.pi]
        return [*columns(name)]

    return _parse(text, resolve, min_reduction_operands=1)


def _parse(text: str, resolve: Callable[[str], list[Node]], min_reduction_operands: int) -> Node:
    """Parse an expression with Python's parser, and keep only the operations that are allowed."""
    _check_characters(text)
    # Each name becomes `_` and its index, so that `lambda` is a variable like any other, and no
    # word of Python means anything.
    names = _NAME.findall(text)
    numbered = _NAME.sub(lambda name: f" _{names.index(name[0])} ", text)
    try:
        syntax_tree = ast.parse(" ".join(numbered.split()), mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(
            "The expression cannot be read. Check that its brackets match and are not nested too "
            "deeply, that an operator stands between every two terms, and that any name with "
            "spaces or signs is in `backticks`.",
            code="invalid_expression",
        ) from error

    roots = _TreeBuilder(names, resolve, min_reduction_operands).build(syntax_tree, 0)
    if len(roots) > 1:
        raise InputError(
            f"A name with a wildcard in the expression stands for {len(roots)} columns, but the "
            "result must be one. Put that pattern in min() or max().",
            code="invalid_expression",
        )
    return roots[0]


def _check_characters(text: str) -> None:
    """Refuse an expression that is too long, or has a character that arithmetic does not use."""
    if len(text) > MAX_LENGTH:
        raise InputError(
            f"The expression is over {MAX_LENGTH:,} characters long. Shorten it.", code="too_large"
        )
    unquoted = _QUOTED_NAME.sub(" ", text)
    if "^" in unquoted:
        raise InputError(
            "The expression has a ^. To raise to a power, write ** instead.",
            code="invalid_expression",
        )
    forbidden = _FORBIDDEN_CHARACTER.search(unquoted)
    if forbidden:
        raise InputError(
            f"The expression has {forbidden[0]!r}, which is not allowed. {_GRAMMAR_ADVICE}",
            code="invalid_expression",
        )


@dataclass(frozen=True)
class _TreeBuilder:
    """Turns Python's syntax tree of an expression with numbered names into `Node`s."""

    names: list[str]
    """The names as the user wrote them, by their numbers."""
    resolve: Callable[[str], list[Node]]
    """Returns the variables, or the number, that a name stands for."""
    min_reduction_operands: int
    """How many values min and max need."""

    def build(self, node: ast.expr, depth: int) -> list[Node]:
        """Convert a part of Python's syntax tree into the nodes of an arithmetic expression.

        A name with a wildcard gives one node for each column that it matches.
        """
        if depth > MAX_DEPTH:
            raise InputError(
                f"The expression is over {MAX_DEPTH} operations deep. Simplify it.",
                code="too_large",
            )
        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                return [float(value)]
            case ast.Name(id=placeholder):
                return self.resolve(self._original_name(placeholder).strip("`"))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function = _OPERATORS[type(operator)]
                operands = [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function = _OPERATORS[type(sign)]
                operands = [operand]
            case ast.Call(ast.Name(id=placeholder), operands, []):
                function = self._find_function(self._original_name(placeholder), len(operands))
            case _:
                raise InputError(
                    f"The expression is not plain arithmetic. {_GRAMMAR_ADVICE}",
                    code="invalid_expression",
                )
        return _apply(function, [self.build(operand, depth + 1) for operand in operands])

    def _original_name(self, placeholder: str) -> str:
        """Return the user's name for a placeholder such as `_3`."""
        return self.names[int(placeholder[1:])]

    def _find_function(self, name: str, operand_count: int) -> Callable[..., Any]:
        """Look a function up by name, and check that it was given the right number of values."""
        if name in _UNARY_FUNCTIONS:
            if operand_count != 1:
                raise InputError(
                    f"The function {name} takes one value, but was given {operand_count}.",
                    code="invalid_expression",
                )
            return _UNARY_FUNCTIONS[name]
        if name in _REDUCTIONS:
            if operand_count < self.min_reduction_operands:
                raise InputError(
                    f"The function {name} takes two or more values, but was given {operand_count}.",
                    code="invalid_expression",
                )
            return _REDUCTIONS[name]
        raise InputError(
            f"The expression has the unknown function {name!r}. {_GRAMMAR_ADVICE}",
            code="unknown_name",
        )


def _apply(function: Callable[..., Any], operands: list[list[Node]]) -> list[Node]:
    """Apply a function to its operands in an expression, and return the resulting nodes.

    An operand with a wildcard has one node for each column that it matches.

    min and max take all of those nodes at once. Any other function is applied to each in turn.
    """
    if function in _REDUCTIONS.values():
        return [Operation(function, tuple(chain.from_iterable(operands)))]
    pattern_count = sum(len(nodes) > 1 for nodes in operands)
    if pattern_count > 1:
        raise InputError(
            "Two patterns (column names with a wildcard) meet in one operation of the expression, "
            "and each stands for several columns. Put each in its own min() or max().",
            code="invalid_expression",
        )
    return [Operation(function, nodes) for nodes in product(*operands)]


def _resolve_variable(name: str, variables: list[str]) -> Node:
    """Return the expression node for a variable's name or for `pi`, and refuse any other name."""
    if name in variables:
        return name
    if name == "pi":
        return np.pi
    nearest = difflib.get_close_matches(name, variables, 1)
    if nearest:
        advice = f"Did you mean {nearest[0]!r}?"
    elif variables:
        advice = f"The variables are {join_names(variables, 20)}."
    else:
        advice = "Define it in `variables`."
    raise InputError(
        f"The expression has the unknown variable {name!r}. {advice}", code="unknown_name"
    )


def variable_names(node: Node) -> set[str]:
    """Return the names of the variables that an expression uses."""
    if isinstance(node, Operation):
        return set().union(*map(variable_names, node.operands))
    return {node} if isinstance(node, str) else set()


def node_count(node: Node) -> int:
    """Count an expression's operations, variables and numbers, as a measure of its work."""
    if isinstance(node, Operation):
        return 1 + sum(map(node_count, node.operands))
    return 1


def result_unit(node: Node, units: Mapping[str, str | None]) -> str | None:
    """Return the unit of an expression's value, if its operations keep their operands' unit.

    Adding or comparing different units is refused.

    Args:
        units: Each variable's unit, or None where it is not stated.
    """
    if not isinstance(node, Operation):
        return units[node] if isinstance(node, str) else None
    operand_units = [result_unit(operand, units) for operand in node.operands]
    if node.function not in _UNIT_PRESERVING:
        return None
    stated_units = sorted({unit for unit in operand_units if unit})
    if len(stated_units) > 1:
        raise InputError(
            "The expression compares or adds values in different units: "
            f"{' and '.join(stated_units)}. Multiply one of them to convert it, or divide each by "
            "its own limit.",
            code="mixed_units_in_expression",
        )
    # A plain number takes the others' unit, but a variable without one leaves the unit unknown.
    for operand, unit in zip(node.operands, operand_units, strict=True):
        if not unit and variable_names(operand):
            return None
    return stated_units[0] if stated_units else None


def evaluate(node: Node, values: Mapping[str, Floats]) -> Any:
    """Compute an expression from its variables' values. Without variables it is one number."""
    if isinstance(node, Operation):
        return node.function(*(evaluate(operand, values) for operand in node.operands))
    return values[node] if isinstance(node, str) else node
