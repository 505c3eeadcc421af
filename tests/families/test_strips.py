"""The law of a rule on two counts in a strip of baselines, against sums over all outcomes."""

import numpy as np
import pytest
from scipy import stats

from jde_lp.families.two_proportions.cells import angle
from jde_lp.families.two_proportions.strips import Strip, StripLaw
from jde_lp.families.two_proportions.totals import StateTable
from jde_lp.running.rule import Regions, Rule

COUNTS = np.array([0, 200, 400])


def rule_of(margin_at_high_rates):
    """It accepts 1 where the treatment leads by a margin, and else 0 at the last look."""
    regions = [Regions((np.empty(0), np.empty(0)), np.full((1, 1), 2, dtype=np.int8))]
    for n, otherwise in zip(COUNTS[1:], (2, 0), strict=True):
        control, treatment = np.indices((n + 1, n + 1))
        leads = treatment - control >= np.where(control > 0.7 * n, margin_at_high_rates, 20)
        regions.append(Regions((np.arange(n) + 0.5,) * 2, np.where(leads, 1, otherwise).astype(np.int8)))
    return Rule(regions, np.empty((0, 3)))


def law_at(baseline, rule):
    return StripLaw(rule, COUNTS, Strip((float(angle(baseline)),) * 2, 0.0), (0.0, 0.05), 1e-7)


@pytest.mark.parametrize("theta", [0.0, 0.05])
def test_it_leaves_out_no_more_than_it_may(theta):
    step = np.convolve(stats.binom.pmf(np.arange(201), 200, 0.2 + theta), stats.binom.pmf(np.arange(201), 200, 0.8))
    early = np.arange(-200, 201) >= 20
    exact = step[early].sum() + np.convolve(step * ~early, step)[np.arange(-400, 401) >= 20].sum()
    law = law_at(0.2, rule_of(20))
    assert law.mean(law.stops.decided[1], np.array([[theta]]), np.array([0.2])) == pytest.approx(exact, abs=5e-7)


def test_it_serves_another_rule_only_if_that_differs_out_of_reach():
    assert law_at(0.2, rule_of(20)).serves(rule_of(19))
    assert not law_at(0.8, rule_of(20)).serves(rule_of(19))


@pytest.mark.parametrize("size", [0, 1, 300])
def test_a_table_sums_states_in_any_order(size):
    rng = np.random.default_rng(size)
    n, weights = rng.choice([5, 12, 30], size), rng.random(size)
    counts = rng.integers(0, n + 1, (2, size)).astype(float)
    exact = weights @ (stats.binom.pmf(counts[0], n, 0.3) * stats.binom.pmf(counts[1], n, 0.4))
    assert StateTable(n, counts).totals(weights, np.array([0.1]), np.array([0.3])) == pytest.approx(exact)
