"""The t-test against SciPy's t laws, and on raw data."""

import math

import numpy as np
import pytest
from cases import problem_of
from scipy import integrate, stats

import jde_lp
from jde_lp import EffectSize, Grid, Hypothesis, InfeasibleError, InputError, Problem
from jde_lp.dynamics import dynamics_of


def one_sided(effect, errors, arms=1, reference=0, **keywords):
    regions = [-math.inf, 0], [effect, math.inf]
    hypotheses = [Hypothesis(f"h{m}", region=regions[m], max_error=errors[m]) for m in (0, 1)]
    return Problem(EffectSize(reference, arms), hypotheses, min_samples=1, **keywords)


def dynamics(arms, prior=0.8):
    return dynamics_of(problem_of(EffectSize(arms=arms), 9, (0, 0.1), (prior, 0.1)))


def readings(rng, effect, n, arms):
    """With deviation 1."""
    x = rng.standard_normal((len(effect), n, arms))
    x[..., -1] += effect[:, None]
    return x if arms == 2 else x[..., 0]


def t_of(x):
    return (stats.ttest_ind(x[..., 1], x[..., 0], axis=1) if x.ndim == 3 else stats.ttest_1samp(x, 0, axis=1)).statistic


@pytest.mark.parametrize("arms", [1, 2])
def test_the_likelihood_ratio_is_that_of_the_noncentral_t(arms):
    t, law = np.linspace(-2, 6, 9), dynamics(arms)
    for n, effect in [(2, 3.0), (3, -0.4), (12, 0.8), (70, 0.2)]:
        freedom = arms * (n - 1)
        truth = stats.nct.logpdf(t, freedom, effect * math.sqrt(n / arms)) - stats.t.logpdf(t, freedom)
        assert law.log_likelihood(n, t[None], effect) == pytest.approx(truth, abs=1e-5)
    signs = np.array([-1.0, 1.0])
    truth = np.log(2 * stats.norm.cdf(signs * 1.5 / math.sqrt(arms)))
    assert law.log_likelihood(1, signs[None], 1.5) == pytest.approx(truth, abs=1e-5)


@pytest.mark.parametrize(("arms", "n", "t"), [(1, 2, 5.0), (1, 20, 1.3), (2, 6, -0.7), (2, 30, 6.0)])
def test_posteriors_match_quadrature(arms, n, t):
    prior, freedom, effect = stats.uniform(0.3, 2), arms * (n - 1), np.linspace(0.3, 2.3, 801)
    density = stats.nct.pdf(t, freedom, effect * math.sqrt(n / arms)) / 2 / stats.t.pdf(t, freedom)
    total, first, second = (integrate.simpson(density * effect**power, x=effect) for power in range(3))
    law, statistic = dynamics(arms, prior), np.array([[t]])
    truth = [math.log(total), first / total, second / total - (first / total) ** 2]
    assert np.ravel(law.moments(n, statistic, 1)) == pytest.approx(truth, rel=1e-4, abs=1e-5)
    below = integrate.cumulative_simpson(density, x=effect, initial=0) / total
    assert law.interval(n, statistic, 1, 0.9) == pytest.approx(np.interp([0.05, 0.95], below, effect), abs=1e-3)


@pytest.mark.parametrize("arms", [1, 2])
@pytest.mark.parametrize(("n", "count", "effect"), [(1, 1, 0.8), (3, 1, 4.0), (1, 40, 0.3), (8, 3, -2.0)])
def test_a_step_leads_from_one_t_law_to_the_next(arms, n, count, effect):
    law = dynamics(arms, effect)
    _, statistic, weight = law.marginal(n)
    source, following, chance = law.step(n, count, statistic, law.posterior(n, statistic), 3.0)
    later = stats.nct(arms * (n + count - 1), np.array([0, effect]) * math.sqrt((n + count) / arms))
    cuts = np.linspace(-math.pi / 2, math.pi / 2, 1001)
    below = later.cdf(t := 3 * np.tan(cuts[1:-1, None]))
    below = np.where(np.isnan(below), t > later.median(), below)  # SciPy gives up in the far tails
    masses = np.diff(below.mean(axis=1), prepend=0, append=1)
    for power in (1, 2):
        seen = (weight[source] * chance) @ np.arctan(following[0] / 3) ** power
        assert seen == pytest.approx(masses @ ((cuts[1:] + cuts[:-1]) / 2) ** power, abs=5e-4)


@pytest.mark.parametrize("arms", [1, 2])
@pytest.mark.parametrize("effect", [-0.7, 0.0, 2.5])
def test_simulated_statistics_have_the_joint_law_of_raw_data(arms, effect):
    rng, law, theta = np.random.default_rng(0), dynamics(arms), np.full(20_000, effect)
    path = [law.start(len(theta))]
    for n, count in [(0, 1), (1, 2), (3, 1), (4, 5)]:
        path.append(law.advance(rng, n, count, path[-1], theta, theta))
    x = readings(rng, theta, 9, arms)
    assert stats.ks_2samp((path[4] - path[3])[0], t_of(x) - t_of(x[:, :4])).pvalue > 1e-3
    assert stats.ks_2samp(path[2][0], t_of(x[:, :3])).pvalue > 1e-3


@pytest.mark.parametrize(("name", "optimum", "effect"), [("t_test", 20.2117, 0.4243), ("two_sample_t", 27.0755, 0.6)])
def test_the_shipped_tests_keep_their_limits_on_raw_data_of_any_scale(shipped, name, optimum, effect):
    design, rng = shipped(name), np.random.default_rng(1)
    problem, arms = design.problem, design.problem.likelihood.arms
    assert design.expected_samples == pytest.approx(optimum, rel=2e-3)
    for m, theta in enumerate((0.0, effect)):
        x = readings(rng, np.full(15_000, theta), problem.horizon, arms)
        runs, limit = design.apply(x), problem.hypotheses[m].max_error
        assert (runs.decision != m).mean() <= 1.01 * limit + 3 * math.sqrt(limit / len(x))
        for deviation in (1e-6, 1e6):
            scaled = design.apply(deviation * (x[:500] + 1e8 * (arms == 2)))
            assert scaled.to_numpy() == pytest.approx(runs[:500].to_numpy(), abs=1e-5)


def test_a_monitor_uses_the_reference_and_gives_the_likeliest_effect():
    design = jde_lp.design(one_sided(1.5, (0.05, 0.1), arms=2, reference=-40, looks=[9]))
    x = readings(np.random.default_rng(2), np.array([2.0]), 9, 2)[0]
    monitor = design.monitor(seed=0)
    state = [monitor.update(tuple(pair)) for pair in 7 * x + [100, 60]][-1]
    assert state.estimate == pytest.approx(np.diff(x.mean(axis=0))[0] / math.sqrt(x.var(axis=0).mean()))


def test_one_look_is_students_test():
    power = stats.nct.sf(stats.t.isf(0.05, 9), 9, math.sqrt(10))
    design = jde_lp.design(one_sided(1, (0.05, 1.004 * (1 - power)), looks=[10]))
    cells = design.regions(10)
    for m, law in enumerate([stats.t(9), stats.nct(9, math.sqrt(10))]):
        wrong = cells[cells.decision != m]
        assert (law.cdf(wrong.high) - law.cdf(wrong.low)).sum() == pytest.approx(design.error[m], rel=1e-3)
    with pytest.raises(InfeasibleError, match="to 11"):
        jde_lp.design(one_sided(1, (0.05, 0.99 * (1 - power)), horizon=10))


def test_a_stop_on_the_first_sign_takes_a_coin():
    design = jde_lp.design(one_sided(1.5, (0.3, 0.05), horizon=4))
    assert (design.regions(1).probability < 1).any()
    for m, theta in enumerate((0.0, 1.5)):
        runs = design.apply(readings(np.random.default_rng(3), np.full(100_000, theta), 4, 1), seed=0)
        assert (runs.decision != m).mean() == pytest.approx(design.error[m], rel=0.04)


@pytest.mark.parametrize(
    ("x", "samples", "decision"),
    [([3, 3, 3, 3.1, 3], 4, 1), ([0.3 - 0.2, 0.4 - 0.3, 0.8 - 0.7, 0.11, 1], 4, 1), ([2] * 5, 5, 1), ([0] * 5, 5, 0)],
)
def test_tied_readings_do_not_stop_the_test_and_are_reported(x, samples, decision):
    design = jde_lp.design(one_sided(4, (0.05, 0.1), horizon=5, grid=Grid(points=60)))
    untied = [3, 3.1, 3, 3, 3]
    # The rule may flip a coin on the first sign, before there can be a tie. Take coins that let it go on.
    seed = next(seed for seed in range(20) if design.apply(untied, seed=seed).samples[0] > 1)
    assert design.apply(untied, seed=seed).samples[0] == 2
    with pytest.warns(UserWarning, match="tied"):
        run = design.apply(x, seed=seed).iloc[0]
    monitor = design.monitor(seed=seed)
    state = [monitor.update(value) for value in x][-1]
    assert (run.samples, run.decision) == (state.samples, state.decision) == (samples, decision)
    assert math.isfinite(state.estimate)
    assert any("tied" in warning for warning in state.warnings)


def test_a_prior_keeps_its_mse_on_raw_data_with_uneven_looks():
    prior, rng = stats.uniform(1, 2), np.random.default_rng(4)
    problem = problem_of(EffectSize(), 20, (0, 0.05), (prior, 0.05, 0.15), looks=[2, 3, 7, 20])
    design, theta = jde_lp.design(problem), prior.rvs(50_000, random_state=rng)
    runs = design.apply(readings(rng, theta, 20, 1))
    assert ((runs.decision == 1) * (runs.estimate - theta) ** 2).mean() == pytest.approx(0.15, rel=0.025)


@pytest.mark.parametrize("keys", [{"arms": 3}, {"arms": 0}, {"reference": math.nan}])
def test_bad_keys_are_named(keys):
    with pytest.raises(InputError, match=next(iter(keys))):
        EffectSize(**keys)
