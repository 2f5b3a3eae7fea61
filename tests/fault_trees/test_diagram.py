"""The size of decision diagrams."""

import numpy as np
import pytest

import fragilis
from fragilis import LimitError
from fragilis.fault_trees import diagram
from fragilis.fault_trees.inline import InlineTree
from fragilis.runtime import Runtime
from tests.fault_trees.formulas import solve


def test_a_long_chain_and_a_bad_natural_order_are_solved():
    gates = {f"g{k}": {"or": [f"e{k}", f"g{k + 1}"]} for k in range(1500)}
    tree = {"gates": gates, "events": {f"e{k}": 1e-4 for k in range(1500)} | {"g1500": 1e-4}}
    assert fragilis.run({"kind": "system", "tree": tree}).result.probability.value == pytest.approx(
        1 - (1 - 1e-4) ** 1501
    )
    left, right = ([f"{side}{k}" for k in range(40)] for side in "xy")
    pairs = {"or": [{"and": list(pair)} for pair in zip(left, right, strict=True)]}
    result = solve({"and": [{"or": left}, {"or": right}, pairs]}, dict.fromkeys(left + right, 0.1))
    assert (result.probability.value, result.nodes < 500) == (pytest.approx(1 - 0.99**40), True)


def test_a_diagram_past_the_limit_is_refused():
    rng = np.random.default_rng(0)
    tree = InlineTree(
        gates={
            "top": {
                "or": [
                    {"and": [f"e{k}" for k in rng.choice(80, 4, replace=False)]} for _ in range(200)
                ]
            }
        }
    ).to_fault_tree()
    with pytest.raises(LimitError, match="limit of 20,000 nodes"):
        diagram.build_diagram(tree.gates, {}, ["top"], [], Runtime(1), 20_000)
