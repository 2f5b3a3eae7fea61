"""The names of intensity measures."""

import pytest

from fragilis.measures.intensity_measure import IntensityMeasure, is_intensity_measure


def test_intensity_measures_in_their_usual_spellings():
    measures = (
        "PGA; pga_g; PGV (cm/s); PGD; Sa(T1); SA(0.3s); Sa_T1_g; SA_0p3; PSA 1.0; Sa(T=1.0s, 5%); "
        "SaAvg_g; AvgSA(0.6s); Sa_avg; AI; Ia; Arias; Arias intensity; CAV; D595; D5-95; Ds575; "
        "SI; Tm; IM2; PGA_x"
    )
    others = "record; RSN; id; Magnitude; Vs30; Rjb_km; drift; maxPFA_g; Sa_roof; PGA_id; sd; scale"
    assert [name for name in measures.split("; ") if not is_intensity_measure(name)] == []
    assert [name for name in others.split("; ") if is_intensity_measure(name)] == []


@pytest.mark.parametrize(
    ("name", "meant"),
    [
        *[
            (name, "SA(0.2)")
            for name in (
                "Sa(0.20)",
                "SA0P2",
                "0.2 sec Sa",
                "sa_0.2s_g",
                "Sa(T=0.2s) [g]",
                "Peak Spectral Acceleration|0.20",
            )
        ],
        *[
            (name, None)
            for name in ("Sa(T1)", "SA02", "Sa_0_2", "Sa_roof", "SA(0.2, 0.02)", "SA_T1")
        ],
        ("PGA_g", "PGA"),
    ],
)
def test_names_of_ims(name, meant):
    assert IntensityMeasure.parse(name).canonical_name == meant
