"""The z of a look, against SciPy, statsmodels and R's survival."""

import json
import math
import shutil
import subprocess

import numpy as np
import pytest
from scipy import optimize, stats

from jde_lp import Hypothesis, LargeSample, NormalMean, Problem
from jde_lp.errors import InputError
from jde_lp.model.likelihood import analysis_of

INF = math.inf


def analysis(effect, null, alternative, **keys):
    regions = ([-INF, null], [alternative, INF]) if null < alternative else ([null, INF], [-INF, alternative])
    hypotheses = [
        Hypothesis("null", region=regions[0], max_error=0.025),
        Hypothesis("effect", region=regions[1], max_error=0.2),
    ]
    return analysis_of(Problem(LargeSample(effect, **keys), hypotheses, looks=[100, 200]))


def of_values(analysis, control, treatment):
    arm = np.repeat([0, 1], [len(control), len(treatment)])
    return analysis.read(len(arm), analysis.with_rows(analysis.empty(), arm, np.r_[control, treatment]))


def of_counts(analysis, events, sizes):
    return analysis.read(sum(sizes), analysis.with_totals(analysis.empty(), [0, 1], events, sizes))


def fixed_interval(analysis, reading, n):
    """That of a test with one look."""
    half = stats.norm.isf(0.025) * analysis.planned_error(n)
    place = analysis.space.link(reading.statistic[0, 0])
    return [reading.in_data_unit(float(analysis.space.unlink(end))) for end in (place - half, place + half)]


@pytest.mark.parametrize("margin", [0.0, -1.5])
@pytest.mark.parametrize("offset", [0, 1e9])
def test_means_give_welchs_test_and_interval_whatever_was_planned(margin, offset):
    rng, means = np.random.default_rng(1), analysis("mean-difference", margin, 2, deviation=40)
    control, treatment = offset + rng.normal(10, 3, 25), offset + rng.normal(11, 1, 50)
    reading = of_values(means, control, treatment)
    welch = stats.ttest_ind(treatment - offset - margin, control - offset, equal_var=False, alternative="greater")
    assert reading.z == pytest.approx(stats.norm.isf(welch.pvalue), abs=1e-5)
    ends = stats.ttest_ind(treatment - offset, control - offset, equal_var=False).confidence_interval()
    assert fixed_interval(means, reading, 75) == pytest.approx(ends, abs=1e-5)
    assert reading.in_data_unit(margin) == pytest.approx(margin, abs=1e-9)
    assert reading.in_data_unit(reading.statistic[0, 0]) == pytest.approx(reading.estimate, abs=1e-6)
    assert reading.in_data_unit(reading.as_planned(2.0)) == pytest.approx(2.0)


def test_rows_may_come_in_any_blocks_and_with_counts():
    rng, means = np.random.default_rng(2), analysis("mean-difference", 0.0, 1, deviation=1)
    arm, value, count = rng.integers(2, size=60), rng.exponential(size=60), rng.integers(4, size=60)
    sample = means.empty()
    for block in np.split(np.arange(60), [1, 2, 30]):
        sample = means.with_rows(sample, arm[block], value[block], count[block])
    for own in (0, 1):
        values = np.repeat(value[arm == own], count[arm == own])
        powers = [len(values) * stats.moment(values, power) for power in (2, 3)]
        found = [sample.sizes, sample.means, sample.squares, sample.cubes]
        assert [row[own, 0] for row in found] == pytest.approx([len(values), values.mean(), *powers])


def test_a_huge_t_still_has_a_finite_z():
    values = np.tile([0, 1e-6], 100)
    assert 38 < of_values(analysis("mean-difference", 0.0, 1, deviation=1), values, values + 1).z < INF


@pytest.mark.parametrize(("effect", "null"), [("rate-difference", 0.0), ("rate-ratio", 1.0), ("odds-ratio", 1.0)])
def test_without_a_margin_rates_give_pearsons_test(effect, null):
    reading = of_counts(analysis(effect, null, null + 0.2, baseline=0.3), [31, 27], [200, 101])
    assert reading.z == pytest.approx(math.sqrt(stats.chi2_contingency([[31, 169], [27, 74]], correction=False)[0]))


@pytest.mark.parametrize(
    ("effect", "compare", "margin"), [("rate-ratio", "ratio", 0.7), ("odds-ratio", "odds-ratio", 1.6)]
)
def test_ratios_agree_with_statsmodels(effect, compare, margin):
    proportion, rng = pytest.importorskip("statsmodels.stats.proportion"), np.random.default_rng(3)
    ratios = analysis(effect, margin, 2 * margin, baseline=0.1)
    for sizes in rng.integers(30, 300, (20, 2)):
        events = rng.binomial(sizes, rng.uniform(0.1, 0.9))
        counts = (events[1], sizes[1], events[0], sizes[0])
        outside = proportion.score_test_proportions_2indep(*counts, value=margin, compare=compare, correction=False)
        assert of_counts(ratios, events, sizes).z == pytest.approx(outside.statistic, abs=1e-8)


@pytest.mark.parametrize("margin", [-0.15, 1e-9, 0.3])
def test_a_difference_takes_its_variance_at_the_likeliest_rates(margin):
    rng, differences = np.random.default_rng(4), analysis("rate-difference", margin, margin + 0.1, baseline=0.4)
    for sizes in rng.integers(30, 300, (12, 2)):
        events = np.maximum(rng.binomial(sizes, rng.uniform(0, 1) ** 3), [0, 1])
        control = optimize.minimize_scalar(
            lambda rate: -stats.binom.logpmf(events, sizes, [rate, rate + margin]).sum(),  # noqa: B023
            bounds=(max(-margin, 0), min(1 - margin, 1)),
            options={"xatol": 1e-10},
        ).x
        rates = np.array([control, control + margin])
        z = (np.diff(events / sizes)[0] - margin) / math.sqrt((rates * (1 - rates) / sizes).sum())
        assert of_counts(differences, events, sizes).z == pytest.approx(z, abs=1e-4)


def test_a_ratio_has_the_score_interval_even_without_events_in_one_arm():
    ratios = analysis("rate-ratio", 1.0, 0.5, baseline=0.3)
    reading = of_counts(ratios, [16, 36], [80, 40])  # Koopman's example: 2.94 to 7.15
    sample = ratios.with_totals(ratios.empty(), [0, 1], [16, 36], [80, 40])
    ends = fixed_interval(ratios, reading, 120)
    assert [float(sample.score(end).z[0]) for end in ends] == pytest.approx([1.96, -1.96], abs=0.08)
    assert (reading.estimate, ends) == (4.5, pytest.approx([2.94, 7.15], rel=0.02))
    reading = of_counts(ratios, [12, 0], [100, 100])
    low, high = fixed_interval(ratios, reading, 200)
    assert (reading.estimate, low) == (0, 0)
    assert reading.z > 3
    assert 0.2 < high < 0.4
    assert np.isfinite([reading.standard_error, reading.evidence[0], *reading.evidence[1][0]]).all()


def test_a_difference_of_one_has_a_score_interval():
    differences = analysis("rate-difference", 0.0, 0.02, baseline=0.02)
    ends = fixed_interval(differences, of_counts(differences, [0, 10], [10, 10]), 20)
    assert ends == pytest.approx([(20 - 3.8415) / (20 + 3.8415), 1], abs=1e-4)  # z² = 20 (1 − θ) / (1 + θ)


def survival_data(decimals):
    rng = np.random.default_rng(5)
    arm = rng.integers(2, size=300)
    life, lost = (rng.exponential(mean, 300).round(decimals) for mean in (np.where(arm, 1.4, 1), 2))
    return np.minimum(life, lost), life <= lost, arm


@pytest.mark.parametrize("decimals", [12, 1, 0])
def test_lifetimes_give_the_log_rank_test_with_ties(decimals):
    (time, event, arm), hazards = survival_data(decimals), analysis("hazard-ratio", 1.0, 0.7)
    sample = hazards.of_lifetimes(time, event, arm)
    arms = [stats.CensoredData.right_censored(time[arm == own], ~event[arm == own]) for own in (0, 1)]
    assert hazards.read(200, sample).z == pytest.approx(stats.logrank(*arms).statistic)  # it points to the benefit
    assert (sample.samples, sample.arm_sizes) == (event.sum(), tuple(np.bincount(arm)))


@pytest.mark.skipif(not shutil.which("Rscript"), reason="needs R")
def test_a_margin_and_the_estimate_are_those_of_coxs_model(tmp_path):
    hazards, readings = analysis("hazard-ratio", 1.3, 1), []
    for decimals in (12, 1):
        np.savetxt(tmp_path / f"{decimals}.txt", np.transpose(data := survival_data(decimals)))
        readings.append(hazards.read(200, hazards.of_lifetimes(*data)))
    script = """if (!requireNamespace("survival", quietly = TRUE)) quit(status = 3)
    for (name in c("12.txt", "1.txt")) {
      fit <- survival::coxph(survival::Surv(V1, V2) ~ V3, read.table(name), init = log(1.3))
      cat(sprintf("[%.12f, %.12f, %.12f]\n", sqrt(fit$score), exp(coef(fit)), sqrt(vcov(fit))))
    }"""
    (tmp_path / "cox.R").write_text(script)
    done = subprocess.run(["Rscript", "cox.R"], cwd=tmp_path, capture_output=True, text=True, check=False)
    if done.returncode == 3:
        pytest.skip("needs R's survival")
    for reading, line, tolerance in zip(readings, done.stdout.splitlines(), (1e-6, 0.05), strict=True):
        assert [reading.z, reading.estimate, reading.standard_error] == pytest.approx(json.loads(line), rel=tolerance)


@pytest.mark.parametrize(("arm", "estimate"), [([0, 0, 1, 1], 0), ([1, 1, 0, 0], INF)])
def test_a_hazard_ratio_without_events_in_one_arm_is_unbounded(arm, estimate):
    hazards = analysis("hazard-ratio", 1.0, 0.7)
    reading = hazards.read(2, hazards.of_lifetimes([1, 2, 3, 3], [1, 1, 0, 0], arm))
    assert (reading.estimate, reading.waits) == (estimate, False)
    assert estimate in fixed_interval(hazards, reading, 2)


def test_data_without_a_statistic_waits_and_says_why():
    means, rates = analysis("mean-difference", 0.0, 1, deviation=1), analysis("rate-difference", -0.1, 0, baseline=0.3)
    hazards = analysis("hazard-ratio", 1.0, 0.7)
    readings = [
        ("control has no subjects", means.read(0, means.empty())),
        ("treatment has no subjects", of_values(means, [1, 2, 3], [])),
        ("only one subject", of_values(means, [1, 2, 3], [4])),
        ("do not vary", of_values(means, [0.1] * 7, [0.3] * 9)),
        ("control has no subjects", of_counts(rates, [0, 3], [0, 30])),
        ("no events", of_counts(rates, [0, 0], [30, 30])),
        ("Every subject", of_counts(rates, [30, 30], [30, 30])),
        ("no events", hazards.read(1, hazards.of_lifetimes([1, 2], [0, 0], [0, 1]))),
        ("control has no subjects", hazards.read(1, hazards.of_lifetimes([], [], []))),
        ("treatment has no subjects", hazards.read(1, hazards.of_lifetimes([1, 1, 2], [1, 1, 0], [0, 0, 0]))),
        ("No event tells", hazards.read(1, hazards.of_lifetimes([1, 2], [0, 1], [0, 1]))),
    ]
    for why, reading in readings:
        assert reading.waits
        assert why in reading.note
        assert np.isfinite(reading.statistic).all()
        assert math.isnan(reading.standard_error)
        assert reading.evidence[0] == 0
    assert all(math.isnan(reading.estimate) for _, reading in readings[-4:])


def test_warnings_name_the_cause_and_the_exact_family():
    rng, means = np.random.default_rng(6), analysis("mean-difference", 0.0, 1, deviation=1)
    rates = analysis("rate-ratio", 1.0, 1.5, baseline=0.1, allocation=0.25)

    def only_warning(reading):
        (warning,) = reading.warnings
        return warning

    assert of_values(means, *rng.normal(size=(2, 40))).warnings == []
    assert of_counts(rates, [400, 130], [4000, 1000]).warnings == []
    assert "effect-size" in only_warning(of_values(means, *rng.normal(size=(2, 12))))
    assert "skewed" in only_warning(of_values(means, rng.normal(size=40) / 4, np.r_[rng.normal(size=39) / 4, 6]))
    unequal = analysis("mean-difference", 0.0, 1, deviation=1, allocation=4)
    assert "mean-ratio" in only_warning(of_values(unequal, rng.exponential(size=200), rng.exponential(size=800)))
    sums = only_warning(means.read(8000, means.with_rows(means.empty(), [0, 1] * 4, rng.normal(500, 40, 8), 1000)))
    assert (sums.code, "sums or means" in sums) == ("misread_data", True)
    assert "less power" in only_warning(of_values(means, *rng.normal(0, 2, (2, 40))))
    assert "Check the unit" in only_warning(of_values(means, *rng.normal(0, 1e-3, (2, 40))))
    assert "two-proportions" in only_warning(of_counts(rates, [40, 7], [400, 100]))
    assert "Sample ratio mismatch" in only_warning(of_counts(rates, [400, 120], [4000, 1200]))


def test_a_look_between_the_totals_of_one_day_is_no_mismatch():
    rates = analysis("rate-ratio", 1.0, 1.5, baseline=0.1, allocation=0.25)
    sample = rates.with_totals(rates.empty(), [0, 1, 0], [1200, 300, 400], [12_000, 3000, 4000])
    assert rates.read(19_000, sample, last_row=(0, 4000)).warnings == []
    assert "mismatch" in rates.read(19_000, sample, last_row=(0, 1000)).warnings[0]


def test_a_skewed_z_counts_for_less_in_its_long_tail():
    rates = analysis("rate-ratio", 1.0, 1.5, baseline=0.01, allocation=0.25)
    reading = of_counts(rates, [38, 19], [40_000, 10_000])
    mid_p = stats.binom.sf(19, 57, 0.2) + stats.binom.pmf(19, 57, 0.2) / 2  # given the events of both arms
    assert stats.norm.sf(reading.z) < 0.75 * mid_p
    assert stats.norm.sf(reading.counted_z) == pytest.approx(mid_p, rel=0.1)
    assert reading.in_data_unit(1.0) == pytest.approx(1.0)
    rates = analysis("rate-ratio", 1.0, 1.05, baseline=0.01, allocation=0.25)  # plans for too many events to be skewed
    for events, sizes in [([52, 5], [40_000, 10_000]), ([3800, 1020], [4e6, 1e6]), ([19, 38], [1000, 1000])]:
        reading = of_counts(rates, events, sizes)
        assert reading.counted_z == reading.z


@pytest.mark.parametrize(("null", "effect"), [(1.0, 2.0), (1.0, 0.3), (2.0, 1.0)])
def test_a_plain_z_at_its_planned_boundary_counts_as_the_rules(null, effect):
    rates = analysis("rate-ratio", null, effect, baseline=0.002, allocation=0.1 if effect > null else 10)
    skewness, boundary = rates.plan.planned_skewness(50_000, null), math.copysign(2.2, effect - null)
    plain = rates.plain_z_of(50_000, null * math.exp(boundary * rates.planned_error(50_000)))
    assert plain > 2.3
    # The protocol's formula, solved on its own.
    u = optimize.brentq(lambda u: u + abs(skewness[0]) * (u * u - 1) / 6 - plain, 0, 5)
    assert u == pytest.approx(2.2, abs=1e-4)
    assert "at most u in size" in " ".join(rates.statistic_sentences())


def test_a_log_rank_look_that_an_earlier_release_saved_stands():
    rng, hazards = np.random.default_rng(3), analysis("hazard-ratio", 1.0, 0.5, allocation=2)
    arm = np.arange(90) % 3 > 0
    reading = hazards.read(90, hazards.of_lifetimes(rng.exponential(1 + arm), np.ones(90), arm))
    earlier = reading.as_recorded(0.9 * reading.statistic[0, 0])
    assert earlier.counted_z == pytest.approx(reading.counted_z + 0.06 / reading.z)
    assert reading.as_recorded(reading.statistic[0, 0]) is reading


def test_an_estimate_counts_by_its_own_standard_error():
    hazards = analysis("hazard-ratio", 1.3, 1)
    reading = hazards.read(200, hazards.of_estimate(0.9, 0.2))
    assert reading.z == pytest.approx(math.log(1.3 / 0.9) / 0.2) == hazards.z_of(200, reading.statistic[0, 0])
    assert fixed_interval(hazards, reading, 200) == pytest.approx(0.9 * np.exp([-0.391993, 0.391993]))
    for estimate, error, complaint in [(-0.1, 0.2, "not its logarithm"), (1, 0, "standard error"), (INF, 1, "finite")]:
        with pytest.raises(InputError, match=complaint):
            hazards.of_estimate(estimate, error)


def test_a_normal_mean_takes_estimates_too():
    hypotheses = [
        Hypothesis("low", region=[-INF, 74], max_error=0.05),
        Hypothesis("high", region=[75, INF], max_error=0.1),
    ]
    normal = analysis_of(Problem(NormalMean(4), hypotheses, horizon=50))
    assert normal.read(25, normal.of_estimate(74.6, 0.4)).statistic[0, 0] == pytest.approx(74.6)
    assert normal.read(25, normal.of_estimate(74.6, 0.8)).statistic[0, 0] == pytest.approx(74.3)


def test_equivalence_is_judged_against_the_nearer_margin():
    outside = Hypothesis("different", region=[[0, 0.8], [1.25, INF]], max_error=0.05)
    inside = Hypothesis("equivalent", region=[1, 1], max_error=0.2)
    hazards = analysis_of(Problem(LargeSample("hazard-ratio"), [outside, inside], looks=[800]))
    for error in (0.02, 0.07, 0.3):
        estimates = np.geomspace(0.5, 2, 41)
        readings = [hazards.read(800, hazards.of_estimate(estimate, error)) for estimate in estimates]
        assert [reading.z for reading in readings] == pytest.approx(
            (math.log(1.25) - np.abs(np.log(estimates))) / error
        )
        assert (np.diff([reading.statistic[0, 0] for reading in readings]) >= -1e-12).all()
        expected = 1.1 * np.exp(error * np.array([-1.959964, 1.959964]))
        assert fixed_interval(hazards, hazards.read(800, hazards.of_estimate(1.1, error)), 800) == pytest.approx(
            expected
        )
