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

MAX_LENGTH, DEEPEST = 4000, 150
_OPERATORS: dict[type, Callable[..., Any]] = {
    ast.Add: np.add,
    ast.Sub: np.subtract,
    ast.Mult: np.multiply,
    ast.Div: np.divide,
    ast.Pow: np.power,
    ast.USub: np.negative,
    ast.UAdd: np.positive,
}
_OF_ONE = {
    name: getattr(np, name)
    for name in ["abs", "sqrt", "exp", "log", "log10", "sin", "cos", "tan", "tanh", "round"]
}
_OF_SEVERAL: dict[str, Callable[..., Any]] = {
    "min": lambda *values: reduce(np.minimum, values),
    "max": lambda *values: reduce(np.maximum, values),
}
_QUOTED = re.compile(r"`[^`]+`")
_NAME = re.compile(rf"{_QUOTED.pattern}|(?<![\w.])[^\W\d]\w*")
_KEEP_UNITS = (np.abs, np.negative, np.positive, np.add, np.subtract, *_OF_SEVERAL.values())
_GRAMMAR = (
    f"use numbers, variables, pi, + - * / **, brackets and {', '.join([*_OF_ONE, *_OF_SEVERAL])}"
)


@dataclass(frozen=True)
class Operation:
    function: Callable[..., Any]
    operands: tuple["Node", ...]


Node = Operation | str | float
"""An operation, a variable's name, or a number."""


def parse(text: str, variables: list[str]) -> Node:
    return _parsed(text, lambda name: [_variable(name, variables)], fewest=2)


def parse_for_table(
    text: str, columns: Callable[[str], list[str]], exists: Callable[[str], bool]
) -> Node:
    """For a table's columns. `columns` gives those that a name or a pattern stands for."""
    return _parsed(
        text, lambda name: [np.pi] if name == "pi" and not exists(name) else [*columns(name)], 1
    )


def _parsed(text: str, resolve: Callable[[str], list[Node]], fewest: int) -> Node:
    """`fewest` is how many values min and max need."""
    if len(text) > MAX_LENGTH:
        raise InputError(f"the expression is over {MAX_LENGTH:,} characters long; shorten it")
    unquoted = _QUOTED.sub(" ", text)
    if "^" in unquoted:
        raise InputError("the expression has a ^; write ** for a power")
    if stray := re.search(r"[^\w\s.,+\-*/()]", unquoted):
        raise InputError(f"the expression has {stray[0]!r}; {_GRAMMAR}")
    # Names are numbered first, so that `lambda` is a variable and no word of Python means anything.
    words = _NAME.findall(text)
    numbered = " ".join(_NAME.sub(lambda name: f" _{words.index(name[0])} ", text).split())
    try:
        tree = ast.parse(numbered, mode="eval").body
    except (SyntaxError, ValueError, RecursionError, MemoryError) as error:
        raise InputError(
            "the expression cannot be read: check its brackets, their depth, that an operator "
            "stands between every two terms, and that a name with spaces or signs is in `backticks`"
        ) from error

    def build(node: ast.expr, depth: int) -> list[Node]:
        """One node, or one for each column of a pattern."""
        if depth > DEEPEST:
            raise InputError(f"the expression is over {DEEPEST} operations deep; simplify it")
        match node:
            case ast.Constant(value=int() | float() as value) if abs(value) < 1e308:
                return [float(value)]
            case ast.Name(id=number):
                return resolve(words[int(number[1:])].strip("`"))
            case ast.BinOp(left, operator, right) if type(operator) in _OPERATORS:
                function, operands = _OPERATORS[type(operator)], [left, right]
            case ast.UnaryOp(sign, operand) if type(sign) in _OPERATORS:
                function, operands = _OPERATORS[type(sign)], [operand]
            case ast.Call(ast.Name(id=number), operands, []):
                function = _function(words[int(number[1:])], len(operands), fewest)
            case _:
                raise InputError(f"the expression is not plain arithmetic; {_GRAMMAR}")
        built = [build(operand, depth + 1) for operand in operands]
        if function in _OF_SEVERAL.values():
            return [Operation(function, tuple(chain.from_iterable(built)))]
        if sum(len(nodes) > 1 for nodes in built) > 1:
            raise InputError("two patterns meet in one operation; put each in a min() or max()")
        return [Operation(function, nodes) for nodes in product(*built)]

    root, *more = build(tree, 0)
    if more:
        raise InputError(f"a pattern stands for {len(more) + 1} columns; put it in min() or max()")
    return root


def _variable(name: str, variables: list[str]) -> Node:
    if name in variables:
        return name
    if name == "pi":
        return np.pi
    close = difflib.get_close_matches(name, variables, 1)
    advice = (
        f"did you mean {close[0]!r}?" if close else f"the variables are {join_names(variables, 20)}"
    )
    raise InputError(f"the expression has the unknown variable {name!r}; {advice}")


def _function(name: str, operands: int, fewest: int) -> Callable[..., Any]:
    if name not in _OF_ONE and name not in _OF_SEVERAL:
        raise InputError(f"the expression has the unknown function {name!r}; {_GRAMMAR}")
    if (operands != 1) if name in _OF_ONE else (operands < fewest):
        raise InputError(f"{name} takes {'one value' if name in _OF_ONE else 'two or more values'}")
    function: Callable[..., Any] = _OF_ONE.get(name) or _OF_SEVERAL[name]
    return function


def variable_names(node: Node) -> set[str]:
    if isinstance(node, Operation):
        return {name for operand in node.operands for name in variable_names(operand)}
    return {node} if isinstance(node, str) else set()


def node_count(node: Node) -> int:
    return 1 + sum(map(node_count, node.operands)) if isinstance(node, Operation) else 1


def result_unit(node: Node, units: Mapping[str, str | None]) -> str | None:
    """That of the value, where the operations keep their operands'."""
    if not isinstance(node, Operation):
        return units[node] if isinstance(node, str) else None
    given = [result_unit(operand, units) for operand in node.operands]
    if node.function not in _KEEP_UNITS:
        return None
    if len(stated := sorted(set(filter(None, given)))) > 1:
        raise InputError(
            f"the expression compares or adds {' and '.join(stated)}; multiply one to convert it, "
            "or divide each by its own limit"
        )
    bare = any(
        variable_names(operand) for operand, u in zip(node.operands, given, strict=True) if not u
    )
    return stated[0] if stated and not bare else None


def evaluate(node: Node, values: Mapping[str, Floats]) -> Any:
    if isinstance(node, Operation):
        return node.function(*(evaluate(operand, values) for operand in node.operands))
    return values[node] if isinstance(node, str) else node
