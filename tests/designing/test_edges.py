"""Models at the edges of what can be stated."""

import numpy as np
import pytest
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Hypothesis, NormalMean, Problem


@pytest.mark.parametrize("limit", [0.55, 0.7, 0.9])
@pytest.mark.parametrize(
    ("family", "regions"), [(Bernoulli(), [[0, 0.3], [0.6, 1]]), (NormalMean(1), [[-np.inf, 0], [1, np.inf]])]
)
def test_limits_that_a_guess_meets_need_no_samples(family, regions, limit):
    hypotheses = [Hypothesis(name, region=region, max_error=limit) for name, region in zip("ab", regions, strict=True)]
    design = jde_lp.design(Problem(family, hypotheses, horizon=10))
    assert design.certified
    assert design.expected_samples == pytest.approx(0, abs=1e-9)
    assert design.error.max() <= limit + 1e-9


def test_an_error_that_nothing_limits_is_a_probability_and_is_warned_of():
    hypotheses = [
        Hypothesis("zero", region=[0, 0], max_error=0.05),
        Hypothesis("up", region=[1, np.inf], max_error=0.1, max_error_to={"down": 1e-4}),
        Hypothesis("down", region=[-np.inf, -1], max_error_to={"zero": 0.1}),
    ]
    design = jde_lp.design(Problem(NormalMean(1), hypotheses, looks=[4, 8, 16], monotone=False))
    assert 0.99 < design.error[2] <= 1
    assert any("The error of 'down' reaches 100%" in warning for warning in design.warnings)


def test_a_test_that_can_only_run_to_its_horizon_designs_at_any_objective():
    regions = {"null": [-np.inf, 0], "effect": [1.2, np.inf]}
    hypotheses = [Hypothesis(name, region=r, max_error=0.2, accept_early=False) for name, r in regions.items()]
    problem = Problem(
        NormalMean(1), hypotheses, looks=[11, 13, 35, 45], objective=[-0.43], grid=jde_lp.Grid(points=120)
    )
    assert jde_lp.design(problem).expected_samples == pytest.approx(45, rel=1e-3)


def test_advice_holds_for_a_region_within_a_rivals_prior():
    """The best test of fixed size errs most in the middle of the region here, not at its ends."""

    def problem(factor):
        inner = Hypothesis("inner", region=[0.35, 0.65], max_error=0.05 * factor)
        return Problem(Bernoulli(), [inner, Hypothesis("any", stats.beta(3, 3), max_error=0.05 * factor)], looks=[60])

    with pytest.raises(jde_lp.InfeasibleError) as refusal:
        jde_lp.design(problem(1))
    assert jde_lp.design(problem(refusal.value.factor)).certified
    with pytest.raises(jde_lp.InfeasibleError):
        jde_lp.design(problem(0.99 * refusal.value.factor))


def test_a_limit_holds_where_a_rivals_prior_reaches_into_the_region():
    """A late first look tells apart values of θ that are far closer than any even ladder over the region."""
    null = Hypothesis("null", region=[-np.inf, 0], max_error=0.1)
    effect = Hypothesis("effect", stats.norm(1, 1), max_error=0.2)
    design = jde_lp.design(Problem(NormalMean(1), [null, effect], looks=[100, 200]))
    rule = design.boundaries().query("n == 100 and name != 'null'")
    theta = np.linspace(-10, 0, 2001)[:, None]
    at_most = (stats.norm.cdf(rule["high"], theta, 0.1) - stats.norm.cdf(rule["low"], theta, 0.1)).sum(axis=1)
    assert design.expected_samples == pytest.approx(100)
    assert at_most.max() <= 1.01 * design.error[0] <= 0.102
    assert any("'effect' has 15.9% of its probability in the region of 'null'" in text for text in design.warnings)
