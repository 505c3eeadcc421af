"""Counts in the hundreds of millions, where a log likelihood is a small difference of huge terms."""

import math

import pytest
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Hypothesis, InputError, Poisson, Problem


def problem_of(family, low, deviation):
    """The hypotheses lie 1.575 deviations of one observation apart."""
    high = Hypothesis("high", region=[low + 1.575 * deviation, family.parameter_range[1]], max_error=0.1)
    return Problem(family, [Hypothesis("low", region=[0, low], max_error=0.05), high], horizon=10)


@pytest.mark.parametrize(
    ("family", "low", "deviation"),
    [(Bernoulli(10**9), 0.2, 0.4 / math.sqrt(1e9)), (Poisson(3e7), 1.0, 1 / math.sqrt(3e7))],
)
def test_huge_counts_have_their_true_figures(family, low, deviation):
    design = jde_lp.design(problem_of(family, low, deviation))
    assert (design.certified, design.warnings) == (True, [])
    assert design.expected_samples == pytest.approx(2.049, abs=0.002)
    assert design.simulate(100_000).error == pytest.approx(design.error, abs=0.003)


def test_priors_as_narrow_as_huge_counts_have_their_true_figures():
    low = Hypothesis("low", stats.uniform(1 - 2e-5, 2e-5), max_error=0.05)
    high = Hypothesis("high", stats.uniform(1 + 5e-6, 2e-5), max_error=0.1)
    design = jde_lp.design(Problem(Poisson(1e10), [low, high], horizon=4))
    assert design.simulate(50_000).error == pytest.approx([0.05, 0.1], abs=0.005)


def test_counts_beyond_double_precision_are_refused():
    with pytest.raises(InputError, match="normal-mean"):
        jde_lp.design(problem_of(Poisson(1e14), 1.0, 1e-7))
