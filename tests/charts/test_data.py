"""Charts of the runs."""

import numpy as np

from tests.reports.jobs import RUNS, fit


def test_the_cloud_shows_collapses_and_counts_what_it_cannot_show():
    runs = RUNS.copy()
    runs.loc[:2, "ductility"], runs.loc[3, "ductility"] = np.inf, np.nan
    spec = fit(runs, method="likelihood").chart("cloud").spec
    assert [len(layer["data"]["values"]) for layer in spec["layer"]] == [236, 3, 2, 2]
    assert "Rows without a positive IM and demand, not shown: 1." in spec["title"]["subtitle"]
