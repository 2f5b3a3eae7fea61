"""Units in headers, and conversions between them."""

import pytest

from fragilis import InputError
from fragilis.measures.units import conversion_factor, split_header
from fragilis.schema import Quantity


@pytest.mark.parametrize(
    ("header", "name", "unit"),
    [
        ("PGA (g)", "PGA", "g"),
        ("PGA[m/s2]", "PGA", "m/s2"),
        ("PGA (m/sec²)", "PGA", "m/s2"),
        ("PGA [m s-2]", "PGA", "m/s2"),
        ("Sa(T1) (G)", "Sa(T1)", "g"),
        ("shear [tonf]", "shear", "tonf"),
        ("drift (-)", "drift", None),
        ("PGV_cm_s", "PGV_cm_s", "cm/s"),
        ("PGA_mps2", "PGA_mps2", "m/s2"),
        ("CAV_g_s", "CAV_g_s", "g*s"),
        ("drift_pct", "drift_pct", "%"),
        *(
            (name, name, None)
            for name in ("SA(0.3)", "SA(0.3s)", "SA[0.3]", "Sa(T)", "SA_0.3_s", "drift (roof)")
        ),
    ],
)
def test_units_in_headers(header, name, unit):
    assert split_header(header) == (name, unit)


def test_conversions():
    def factor(source, target):
        return conversion_factor(Quantity(name="x", unit=source), Quantity(name="x", unit=target))

    assert [factor("g", "cm/s2"), factor("in/s", "m/s"), factor(None, "g")] == pytest.approx(
        [980.665, 0.0254, 1]
    )
    with pytest.raises(InputError, match="cannot be converted"):
        factor("g", "m/s")
