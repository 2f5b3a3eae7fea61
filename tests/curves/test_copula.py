"""The joint distribution of the IMs."""

import numpy as np
import pytest
from scipy import stats

from fragilis.curves.copula import Copula


def test_the_copula_keeps_each_marginal_and_the_rank_correlation():
    rng = np.random.default_rng(0)
    z = rng.multivariate_normal([0, 0], [[1, 0.7], [0.7, 1]], 4000).T
    logs = np.array([stats.norm.cdf(z[0]), np.exp(z[1])])
    sample = Copula.fit(logs, [False, False]).sample(rng.normal(size=(2, 20000)))
    assert stats.ks_2samp(sample[1], logs[1]).statistic < 0.015
    assert stats.spearmanr(*sample).statistic == pytest.approx(
        stats.spearmanr(*logs).statistic, abs=0.02
    )
