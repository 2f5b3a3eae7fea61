"""Numbers as people and programs write them."""

import math

import pytest

from tests.populations import codes
from tests.refusals import refused
from tests.tables.files import cells, table


@pytest.mark.parametrize(
    ("cell", "value"),
    [
        ("1,234.5", 1234.5),
        ("1 234.5", 1234.5),
        ("1'234'567.5", 1234567.5),
        ("1,234", 1234),
        ("−0.5", -0.5),
        ("\xa00.5 ", 0.5),
        ("Inf", math.inf),
        ("-infinity", -math.inf),
        ("1.#INF", math.inf),
        *((missing, None) for missing in ("", "NaN", "#N/A", "-", "n/a", "NULL", "#DIV/0!")),
        *((word, word) for word in ("failed", "1_000", "0x1F", "1.2.3", "1e", "5 g", ">0.1", "١٢")),
    ],
)
def test_spellings_of_a_number(cell, value):
    assert cells(f"PGA\tx\n0.1\t0.5\n0.2\t{cell}\n0.3\t2.5\n")["x"] == [0.5, value, 2.5]


def test_thousands_beside_decimal_commas():
    assert cells("a;b;c\n0,5;1 234,5;1.234\n0,7;2.345,5;12.000\n") == {
        "a": [0.5, 0.7],
        "b": [1234.5, 2345.5],
        "c": [1234, 12000],
    }


def test_one_column_of_decimal_commas():
    assert cells("PGA\n0,1\n0,25\n") == {"PGA": [0.1, 0.25]}


def test_a_percent_sign_under_a_percent_header_is_its_unit():
    assert cells("PGA,drift (%)\n0.1,0.5%\n0.2,1.5%\n")["drift"] == [0.5, 1.5]


def test_an_ambiguous_number_asks_for_the_decimal_mark():
    text = "a\tb\n1,234\t2\n5,678\t3\n"
    with refused("decimal_needed", "'1,234'", field="decimal", choices=["point", "comma"]):
        table(text)
    assert cells(text, decimal="comma")["a"] == [1.234, 5.678]
    assert cells(text, decimal=".")["a"] == [1234, 5678]
    assert "decimal_guessed" in codes(table(text.replace("\t", ";")))
