"""A ratio of means, and summaries of subjects as data."""

import math

import numpy as np
import pytest
from families.test_large_sample_statistics import analysis, fixed_interval, of_values
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, LargeSample, Problem
from jde_lp.families.large_sample.mean_ratios import MeanRatio


def ratios(null=1.0, allocation=1):
    return analysis("mean-ratio", null, 1.3, baseline=2, deviation=6, allocation=allocation)


@pytest.mark.parametrize("null", [1.0, 0.9])
def test_z_and_interval_are_fiellers(null):
    control, treatment = np.random.default_rng(0).normal([[20], [23]], 4, (2, 400))

    def p_value(theta):
        return stats.ttest_ind(treatment, theta * control, equal_var=False, alternative="greater").pvalue

    reading = of_values(ratios(null), control, treatment)
    assert reading.z == pytest.approx(stats.norm.isf(p_value(null)))
    assert reading.estimate == pytest.approx(treatment.mean() / control.mean())
    relative = [stats.sem(values) / values.mean() for values in (control, treatment)]
    assert reading.standard_error == pytest.approx(math.hypot(*relative))
    ends = fixed_interval(ratios(null), reading, 800)
    assert [p_value(end) for end in ends] == pytest.approx([0.025, 0.975], abs=0.002)


def test_a_control_without_sales_has_no_bound_and_a_negative_one_no_statistic():
    values = np.random.default_rng(1).exponential(size=50)
    reading = of_values(ratios(), 0 * values, values)
    assert (reading.estimate, fixed_interval(ratios(), reading, 100)[1]) == (math.inf, math.inf)
    assert of_values(ratios(), -values, values).note == "The control's mean is negative"


@pytest.mark.parametrize("means", [ratios(), analysis("mean-difference", 0.0, 1, deviation=6)])
def test_summaries_give_the_z_of_their_subjects(means):
    rng = np.random.default_rng(2)
    days = [rng.gamma(0.2, 10, size) for size in (40, 55, 1, 70, 300, 2)]
    arm, sizes = np.arange(6) % 2, [*map(len, days)]
    deviations = [day.std(ddof=1) if len(day) > 1 else 0 for day in days]
    summed = means.with_rows(means.empty(), arm, [day.mean() for day in days], sizes, deviations)
    own = means.read(sum(sizes), summed)
    raw = of_values(means, np.concatenate(days[::2]), np.concatenate(days[1::2]))
    assert (own.z, own.estimate, own.standard_error) == pytest.approx((raw.z, raw.estimate, raw.standard_error))


def revenue(rng, visitors, runs):
    """3 % buy, for a lognormal amount. Its size, mean, and sums of squares and cubes."""
    run = np.repeat(np.arange(runs), rng.binomial(visitors, 0.03, runs))
    amounts = rng.lognormal(size=len(run))
    first, second, third = (np.bincount(run, amounts**power, runs) for power in (1, 2, 3))
    mean = first / visitors
    return np.full(runs, float(visitors)), mean, second - first * mean, third - 3 * mean * second + 2 * first * mean**2


def test_false_wins_on_revenue_keep_their_limit_where_welchs_z_doubles_them():
    rng, runs = np.random.default_rng(3), 20_000
    sample = MeanRatio(*np.stack([revenue(rng, visitors, runs) for visitors in (1500, 6000)], axis=1))
    seen = ratios(allocation=4).standardised(7500, sample)
    assert np.mean(seen.z > 1.96) > 0.05
    assert 0.02 < np.mean(seen.guarded > 1.96) < 0.0275


def test_a_mean_that_rests_on_few_sales_gets_a_warning():
    values = np.r_[np.zeros(995), 300, 350, 400, 450, 500]
    assert "few large values" in of_values(ratios(), values, values).warnings[0]


@pytest.mark.parametrize(("null", "effect"), [(1, 1.2), (0.8, 1)])
def test_a_design_has_the_textbooks_size_and_its_power(null, effect):
    family = LargeSample("mean-ratio", baseline=5, deviation=[20, 24], allocation=0.5)
    low = Hypothesis("low", region=[0, null], max_error=0.025)
    design = jde_lp.design(
        Problem(family, [low, Hypothesis("high", region=[effect, math.inf], max_error=0.2)], looks=2)
    )
    variance = 1.5 * (20 * null) ** 2 + 3 * 24**2
    assert design.fixed_samples == pytest.approx(variance * stats.norm.isf([0.025, 0.2]).sum() ** 2, rel=1e-3)
    assert design.simulate(40_000).error == pytest.approx([0.025, 0.2], abs=0.005)
    assert design.warnings == []
