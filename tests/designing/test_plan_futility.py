"""Non-binding futility, against integration and sums in which the stops for futility are ignored."""

from dataclasses import replace
from itertools import product
from math import inf

import numpy as np
import pytest
from designing.plan_truths import is_monotone, truth, two_hypotheses, z_boundaries
from pandas.testing import assert_frame_equal
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, EffectSize, Exponential, InputError, NormalMean, NormalVariance, Poisson

COUNTS = Bernoulli(), [0, 0.2], [0.4, 1]
TWO_SIDES = [[-inf, -0.5], [0.5, inf]]


def test_the_shipped_model_matches_the_reference(shipped):
    design = shipped("non_binding")
    null, effect = truth(design, 0), truth(design, 0.32897072)
    assert design.expected_samples == pytest.approx(63.6244, rel=2e-4)
    assert (null.samples + effect.samples) / 2 == pytest.approx(63.6244, rel=2e-4)
    assert [truth(design, 0, ignored=0).accept[1], design.error[0]] == pytest.approx([0.05, 0.05], rel=2e-4)
    assert null.accept[1] == pytest.approx(0.048016, rel=1e-3)  # SciPy's multivariate normal on the reference below
    assert effect.accept[0] == pytest.approx(0.05, rel=1e-3)
    reference = [-1.176, 2.641, -0.247, 2.350, 0.313, 2.271, 0.804, 2.188, 1.767]
    assert np.concatenate(z_boundaries(design)) == pytest.approx(reference, abs=0.01)
    assert design.lower_bound == pytest.approx(62.2411, rel=2e-4)
    assert not design.warnings


@pytest.mark.parametrize(
    ("model", "keys", "verdicts"),
    [
        ((NormalMean(1), [0, 0], TWO_SIDES), {"looks": [16, 32, 50]}, (1, 0, 1)),
        ((NormalMean(1), TWO_SIDES, [0, 0]), {"looks": [18, 34, 52]}, (0, 1, 0)),
        ((NormalMean(1), [-inf, 0], [0.5, inf]), {"looks": 4, "null": {"max_spent": "pocock"}}, (0, 1)),
        ((Exponential(), [0, 1], [1.5, inf]), {"looks": [20, 40, 62]}, (1, 0)),
        ((NormalVariance(), [1.5, inf], [0, 1]), {"looks": [40, 80, 125]}, (1, 0)),
        ((Poisson(), [0, 1], [1.6, inf]), {"horizon": 36, "batch": 3}, (0, 1)),
        (COUNTS, {"looks": [10, 20, 35, 52], "null": {"max_spent": [0, 0.01, 0.01, 0.05]}}, (0, 1)),
        (COUNTS, {"horizon": 60, "effect": {"accept_early": False}, "min_samples": 1}, (0, 1)),
        ((Bernoulli(), [0.5, 0.5], [[0, 0.25], [0.75, 1]]), {"looks": [15, 30, 45]}, (1, 0, 1)),
    ],
)
def test_the_null_keeps_its_limits_when_futility_is_ignored(model, keys, verdicts):
    design = jde_lp.design(two_hypotheses(*model, binding=False, **keys))
    spent = truth(design, design.worst_theta[0], ignored=0).stops[:, 1].cumsum()
    missed = truth(design, design.worst_theta[1]).accept[0]
    for limit in design.limits:
        real = missed if limit["hypothesis"] == "effect" else spent[limit.get("look", 0) - 1]
        assert real <= limit["bound"] * (1 + 1e-6 if design.grid_error == 0 else 1.001)
        assert limit["value"] == pytest.approx(real, rel=1e-3)
    assert spent[-1] > 0.0499
    assert is_monotone(design, verdicts)
    assert len(design._record.rule.chances) <= 2 * len(design.limits)
    binding = jde_lp.design(replace(design.problem, binding=True, monotone=False))
    assert design.lower_bound == pytest.approx(binding.expected_samples, rel=5e-4)
    assert design.lower_bound < design.expected_samples < 1.1 * design.lower_bound


def test_without_coins_it_is_the_best_of_all_two_stage_rules():
    first, second, best = 24, 28, inf
    counts = np.arange(first + 1)
    for futile, clear, needed in product(range(10), range(6, 18), range(10, 22)):
        errors, samples = [], []
        for rate in (0.2, 0.4):
            mass, goes_on = stats.binom.pmf(counts, first, rate), (counts >= futile) & (counts < clear)
            rejects = np.where(counts >= clear, 1, stats.binom.sf(needed - counts - 1, second, rate))
            errors.append(mass @ rejects if rate == 0.2 else 1 - mass @ (rejects * (counts >= futile)))
            samples.append(first + second * mass @ goes_on)
        if futile <= clear and errors[0] <= 0.05 and errors[1] <= 0.1:
            best = min(best, np.mean(samples))
    design = jde_lp.design(two_hypotheses(*COUNTS, looks=[24, 52], binding=False), deterministic=True)
    assert design.expected_samples == pytest.approx(best)
    assert not design.randomised
    assert not design.warnings


def test_many_looks_are_searched_to_the_end():
    """Three passes for each price stop at 41.4."""
    design = jde_lp.design(replace(jde_lp.load_problem("kiefer_weiss"), binding=False))
    assert design.expected_samples < 40.3
    assert all(limit["use"] <= 1 + 1e-6 for limit in design.limits)


def test_a_t_test_keeps_its_limit_on_raw_data():
    design = jde_lp.design(two_hypotheses(EffectSize(), [-inf, 0], [0.9, inf], looks=[5, 9, 14], binding=False))
    x, rejected = np.random.default_rng(0).standard_normal((400_000, 14)), False
    for n, regions in zip([5, 9, 14], design._record.rule.regions[1:], strict=True):
        rejected |= x[:, :n].mean(axis=1) / x[:, :n].std(axis=1, ddof=1) * n**0.5 >= regions.edges[0][-1]
    assert rejected.mean() == pytest.approx(0.05, abs=0.0012)


def test_priors_and_mse_limits_hold(small_design):
    binding = small_design("poisson")
    design = jde_lp.design(replace(binding.problem, binding=False))
    seen = design.simulate(100_000)
    assert all(limit["value"] <= limit["bound"] + 4 * limit["value_se"] for limit in seen.limits)
    assert design.expected_samples > binding.expected_samples


def test_it_means_nothing_without_stops_for_futility():
    problem = two_hypotheses(*COUNTS, null={"accept_early": False}, looks=[24, 52], binding=False)
    design, binding = jde_lp.design(problem), jde_lp.design(replace(problem, binding=True))
    assert design.certified
    assert_frame_equal(design.boundaries(), binding.boundaries())
    assert truth(design, 0.2).stops[:-1, 0].sum() == 0


def test_methods_starts_and_sweeps_agree_and_the_rest_is_refused(small_design, tmp_path):
    problem = two_hypotheses(*COUNTS, looks=[16, 32, 52], binding=False)
    design = jde_lp.design(problem)
    for options in ({"method": "full-lp"}, {"method": "gradient"}, {"start": design}):
        other = jde_lp.design(problem, **options)
        assert other.expected_samples == pytest.approx(design.expected_samples, rel=2e-3)
        assert truth(other, 0.2, ignored=0).accept[1] <= 0.05 * (1 + 1e-6)
    started = jde_lp.design(problem, start=jde_lp.warm_start(problem))
    swept = jde_lp.sweep(problem, scale=[1.2, 1]).rows[1]["expected_samples"]
    assert [started.expected_samples, swept] == pytest.approx([design.expected_samples] * 2, rel=1e-5)
    with pytest.raises(InputError, match="no single LP"):
        jde_lp.export(problem, tmp_path / "lp.mps")
    with pytest.raises(InputError, match="one axis"):
        jde_lp.design(replace(small_design("two-dimensional").problem, binding=False))
