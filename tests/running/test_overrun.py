"""Data after the stop, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from running.made_data import with_means
from scipy import stats

import jde_lp


@pytest.mark.parametrize(("mean", "disagrees"), [(0.7, False), (0.1, True)])
def test_after_a_stop_at_the_first_look_it_is_the_fixed_test_on_all_data(staged, mean, disagrees):
    outcome = staged("mean").run(with_means([20, 90], [0.9, mean]), overrun=True)
    late, law = outcome.overrun, stats.norm(mean, 90**-0.5)
    assert (outcome.name, outcome.samples, late["samples"]) == ("effect", 20, 90)
    assert late["confidence_interval"] == pytest.approx(law.interval(0.95), abs=1e-3)
    assert late["median_unbiased_estimate"] == pytest.approx(mean, abs=1e-3)
    assert late["p_value"] == pytest.approx(law.cdf(0), rel=0.02, abs=1e-9)
    assert any("disagrees" in warning for warning in outcome.warnings) == disagrees


def test_the_first_look_stays_in_the_order_and_the_stop_leaves_it(staged, saved):
    design, x = staged("mean"), with_means([20, 40, 52], [0.2, 0.5, 0.33])
    design.run(x[:45], state=saved)
    outcome = design.run(x[45:], state=saved, overrun=True)
    low, high = outcome.last_looks(2)[0]["boundaries"]

    def tail(theta):
        means = stats.multivariate_normal([theta] * 2, [[1 / 20, 1 / 52], [1 / 52, 1 / 52]], seed=0)
        return stats.norm.sf(high, theta, 20**-0.5) + means.cdf([high, np.inf], lower_limit=[low, 0.33])

    late = outcome.overrun
    assert (outcome.samples, late["samples"], late["p_value"]) == (40, 52, pytest.approx(tail(0), rel=0.01))
    thetas = [*late["confidence_interval"], late["median_unbiased_estimate"]]
    assert list(map(tail, thetas)) == pytest.approx([0.025, 0.975, 0.5], abs=1e-3)
    for again in (
        design.run(None, state=saved),
        design.run(x, resume=saved, overrun=True),
        design.run(x, overrun=True),
    ):
        assert (again.overrun["samples"], again.overrun["p_value"]) == (52, pytest.approx(late["p_value"]))


def test_counts_get_the_exact_interval_and_rows_that_were_ignored_count_once(staged, saved):
    design, later = staged("share"), pd.Series([1, 0, 0, 1, 0])
    design.run(pd.Series([1, 1, 1, 0] * 5), state=saved)
    assert design.run(later, state=saved).overrun is None
    late, exact = design.run(later, state=saved, overrun=True).overrun, stats.binomtest(17, 25, 0.3, "greater")
    assert (late["samples"], late["p_value"]) == (25, pytest.approx(exact.pvalue))
    assert late["confidence_interval"] == pytest.approx(stats.binomtest(17, 25).proportion_ci(), abs=1e-3)


def test_a_two_sided_test_keeps_both_tails():
    null = jde_lp.Hypothesis("same", region=(0, 0), max_error=0.05)
    other = jde_lp.Hypothesis("differs", region=[(-np.inf, -0.6), (0.6, np.inf)], max_error=0.2)
    design = jde_lp.design(jde_lp.Problem(jde_lp.NormalMean(1), [null, other], looks=[15, 30]))
    late = design.run(with_means([15, 25], [-1.0, -0.5]), overrun=True).overrun
    assert late["p_value"] == pytest.approx(2 * stats.norm.cdf(-2.5), rel=0.02)
    assert late["confidence_interval"] == pytest.approx(stats.norm(-0.5, 0.2).interval(0.95), abs=2e-3)
