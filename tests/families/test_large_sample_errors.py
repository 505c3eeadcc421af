"""The real errors of large-sample tests, on raw data at the least sizes that the family is meant for."""

import math

import numpy as np
import pytest
from families.large_sample_trials import LIMIT, TRIALS
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, LargeSample, Problem


def runs_of(trial):
    return 8000 if trial.family.effect == "hazard-ratio" else 60_000


def noise(chance, runs):
    """Two standard errors. results/large-samples.md has the same trials with far more runs."""
    return 2 * math.sqrt(chance * (1 - chance) / runs)


@pytest.mark.parametrize("name", TRIALS)
def test_false_positives_keep_their_limit(name):
    runs = runs_of(TRIALS[name])
    assert LIMIT / 2 < TRIALS[name].false_positives(runs) < 1.1 * LIMIT + noise(LIMIT, runs)


@pytest.mark.parametrize("name", [name for name, trial in TRIALS.items() if trial.is_as_planned])
def test_power_is_the_designs(name):
    trial, runs = TRIALS[name], runs_of(TRIALS[name]) // 2
    assert trial.power(runs) == pytest.approx(1 - trial.design.error[1], abs=0.02 + noise(0.8, runs))


def test_simulate_shows_the_real_error_where_the_approximation_fails():
    null, effect = (
        Hypothesis("no", region=[0, 1], max_error=0.05),
        Hypothesis("yes", region=[9, math.inf], max_error=0.3),
    )
    design = jde_lp.design(Problem(LargeSample("rate-ratio", baseline=0.04), [null, effect], looks=[30]))
    assert "two-proportions" in design.warnings[0]
    real = np.zeros(2)
    for treated in range(1, 30):  # every table, with Pearson's z
        control, treatment = np.meshgrid(np.arange(31 - treated), np.arange(treated + 1))
        pooled = (control + treatment) / 30
        with np.errstate(invalid="ignore", divide="ignore"):
            z = (treatment / treated - control / (30 - treated)) / np.sqrt(
                pooled * (1 - pooled) * 30 / treated / (30 - treated)
            )
        chance = stats.binom.pmf(treated, 30, 0.5) * stats.binom.pmf(control, 30 - treated, 0.04) * (z > 1.6449)
        real += [(chance * stats.binom.pmf(treatment, treated, rate)).sum() for rate in (0.04, 0.36)]
    simulated = design.simulate(40_000)
    assert real[0] < design.error[0] / 2
    assert simulated.error == pytest.approx([real[0], 1 - real[1]], abs=0.009)


@pytest.mark.parametrize("name", ["means, deviations 3 to 1 in arms 1 to 2", "hazard ratio"])
def test_simulate_agrees_with_independent_trials(name):
    trial = TRIALS[name]
    simulated = trial.design.simulate(40_000)
    assert simulated.error[0] == pytest.approx(LIMIT, abs=0.004)
    assert 1 - simulated.error[1] == pytest.approx(trial.power(10_000), abs=0.015)


def test_simulate_reports_the_worse_side_of_a_two_sided_ratio():
    same = Hypothesis("same", region=[1, 1], max_error=0.05)
    other = Hypothesis("other", region=[[0, 1 / 1.3], [1.3, math.inf]], max_error=0.2)
    design = jde_lp.design(Problem(LargeSample("rate-ratio", baseline=0.05), [same, other], looks=2))
    simulated = design.simulate(40_000, theta=1.3)
    assert simulated.error == pytest.approx([0.05, 0.2], abs=0.012)
    assert simulated.theta[0]["accept"][0] < 0.15  # more events tell more
    with pytest.raises(jde_lp.InputError, match=r"rate would be 1\.5"):
        design.simulate(100, theta=30)
