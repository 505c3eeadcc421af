"""Two proportions at every baseline, by convolution from the rule's table of counts."""

from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from scipy import signal, stats

import jde_lp
from jde_lp import Hypothesis, InfeasibleError, InputError, Problem, TwoProportions

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning")


def trial(baseline, effect, errors=(0.025, 0.2), own=None, margin=0.0, **options):
    null = Hypothesis("null", region=[-1, margin], max_error=errors[0], baseline=own)
    rival = Hypothesis("effect", region=[effect, 1], max_error=errors[1])
    return Problem(TwoProportions(baseline), [null, rival], min_samples=1, **options)


def two_pieces(inner, outer, gap, **options):
    middle = Hypothesis("same", region=[0, 0], max_error=inner)
    sides = Hypothesis("different", region=[[-1, -gap], [gap, 1]], max_error=outer)
    return Problem(TwoProportions(0.5), [middle, sides], **options)


SHIPPED = ["two_arms", "conversion"]
PROBLEMS = {
    "ignores_control": lambda: trial(0.3, 0.12, looks=[100, 200, 300, 400]),
    "huge_lift": lambda: trial([0.04, 0.06], 0.01, (0.05, 0.2), [0, 1], horizon=14_000, batch=1000),
    "rare": lambda: trial(0.001, 0.001, own=[0, 1], horizon=60_000, batch=10_000),
    "wide_baseline": lambda: trial([0.05, 0.8], 0.1, looks=[100, 200, 300, 400, 500]),
    "non_inferiority": lambda: trial(0.8, 0, margin=-0.1, looks=[100, 200, 300]),
    "worst_pairs": lambda: trial(0.319474, 0.513026, (0.05787, 0.075227), horizon=88, objective="worst"),
}


@pytest.fixture(scope="session")
def designed(shipped):
    return cache(lambda name: shipped(name) if name in SHIPPED else jde_lp.design(PROBLEMS[name]()))


def exact(design, control, treatment):
    """The probability of each decision, and E[τ]. Counts that are less likely than 10⁻¹² are left out."""
    rule, looks = design._record.rule, design.problem.looks.tolist()
    table = np.r_[np.eye(rule.chances.shape[1]), rule.chances]
    going, least, decided, samples = np.ones((1, 1)), [0, 0], 0.0, 0.0
    for before, n, regions in zip(looks, looks[1:], rule.regions[1:], strict=False):
        samples += going.sum() * (n - before)
        for axis, rate in enumerate((control, treatment)):
            step = stats.binom.pmf(np.arange(n - before + 1), n - before, np.clip(rate, 0, 1))
            first, last = np.flatnonzero(step > 1e-12)[[0, -1]]
            going = signal.fftconvolve(going, np.expand_dims(step[first : last + 1], 1 - axis))
            totals = going.sum(axis=1 - axis)
            start, stop = np.flatnonzero(totals >= min(1e-12, totals.max()))[[0, -1]]
            going, least[axis] = going.take(np.arange(start, stop + 1), axis), least[axis] + first + start
        cells = [np.searchsorted(regions.edges[a], least[a] + np.arange(going.shape[a])) for a in (0, 1)]
        choice = regions.choice[np.ix_(*cells)]
        decided = decided + np.bincount(choice.ravel(), going.ravel(), len(table)) @ table[:, :-1]
        going = going * table[:, -1][choice]
    return decided, samples


def verdict(design, n, control, treatment):
    regions = design._record.rule.regions[design.problem.looks.tolist().index(n)]
    return regions.choose(np.array([[control], [treatment]])).item()


def same_size(design, baseline):
    """The treatment's rate at an effect of the planned size on the arcsine scale."""
    planned = np.clip(baseline, *design.problem.likelihood.baseline)
    angles = np.arcsin(np.sqrt([baseline, planned + design.problem.hypotheses[1].region[0], planned]))
    return np.sin(angles @ [1, 1, -1]) ** 2


def rates(count, seed=0):
    return np.sin(np.pi / 2 * (np.arange(count) + np.random.default_rng(seed).random(count)) / count) ** 2


@pytest.mark.parametrize(
    ("name", "baselines"),
    [
        ("two_arms", rates(80)),
        ("ignores_control", [0.35, *rates(80)]),
        ("wide_baseline", rates(50)),
        ("worst_pairs", rates(10)),
        ("non_inferiority", 0.1 + 0.9 * rates(40)),
        ("rare", [*np.geomspace(2e-5, 0.005, 20), 0.4, 0.9999]),
        ("huge_lift", [0.0002, 0.001, 0.045, 0.25, 0.999]),
        ("conversion", [0.0001, 0.02, 0.19, 0.22, 0.6, 0.9995]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_nulls_limit_holds_at_every_baseline(designed, name, baselines):
    design = designed(name)
    null, limit = design.problem.hypotheses[0], design.limits[0]
    errors = [exact(design, p, p + null.region[1])[0][1] for p in [limit["worst_baseline"], *baselines]]
    assert max(errors) <= null.max_error * (1 + 1e-6)
    assert errors[0] == pytest.approx(limit["value"], rel=3e-3)
    assert design.warnings == []


@pytest.mark.parametrize(
    ("name", "baselines"),
    [
        ("two_arms", np.linspace(0.03, 0.72, 47)),
        ("ignores_control", np.linspace(0.02, 0.9, 30)),
        ("wide_baseline", np.linspace(0.02, 0.9, 30)),
        ("rare", [0.0003, 0.002, 0.01]),
        ("huge_lift", [0.005, 0.04, 0.06, 0.2]),
        ("conversion", [0.01, 0.17, 0.21, 0.7]),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_an_effect_of_the_same_size_is_seldom_missed(designed, name, baselines):
    design = designed(name)
    (low, high), bound = design.problem.likelihood.baseline, design.problem.hypotheses[1].max_error
    for p in baselines:
        assert exact(design, p, same_size(design, p))[0][0] <= bound * (1 + 1e-6 if low <= p <= high else 1.25)


@pytest.mark.parametrize(("name", "least", "most"), [("two_arms", 70.64, 73), ("conversion", 13_635, 15_300)])
def test_the_safeguards_cost_few_samples(designed, name, least, most):
    design = designed(name)
    assert least <= design.expected_samples <= most


def test_the_bound_lies_between_the_optimum_that_knows_the_baseline_and_the_rule_s_own_samples(designed):
    design = designed("two_arms")
    null, effect = design.problem.hypotheses
    certain = TwoProportions(0.3, baseline_is_certain=True)
    told = jde_lp.design(replace(design.problem, likelihood=certain, hypotheses=[replace(null, baseline=None), effect]))
    assert told.expected_samples < design.lower_bound < np.mean([exact(design, 0.3, p)[1] for p in (0.3, 0.5)])


def test_a_calibrated_design_has_its_own_figures_and_no_prices(designed, tmp_path):
    made = designed("conversion")
    made.save(tmp_path / "d.npz")
    null, lift = made.limits
    alpha = exact(made, null["worst_baseline"], null["worst_baseline"] + null["worst_theta"])[0][1]
    beta = exact(made, lift["worst_baseline"], lift["worst_baseline"] + lift["worst_theta"])[0][0]
    baselines = 0.19 + 0.02 * np.array([-1, 1]) / 3**0.5  # Gauss's rule for the mean over their range
    samples = np.mean([exact(made, p, p + theta)[1] for p in baselines for theta in (0, 0.01)])
    for design in (made, jde_lp.load_design(tmp_path / "d.npz")):
        shown = design.to_dict()
        assert (shown["method"], shown["solver"], shown["certified"]) == ("calibration", None, False)
        assert (shown["lambda"], shown["multipliers"]) == ([None, None], [])
        assert [limit["price"] for limit in shown["limits"]] == [None, None]
        assert [*design.error, design.expected_samples] == pytest.approx([alpha, beta, samples], rel=2e-3)
        assert 0.85 * samples < design.lower_bound < 0.999 * samples


@pytest.mark.parametrize("name", ["two_arms", "ignores_control", "rare"])
def test_the_reported_samples_are_those_of_the_users_objective(designed, name):
    design = designed(name)
    p, effect = design.problem.likelihood.baseline[0], design.problem.hypotheses[1].region[0]
    samples = [exact(design, p, p + theta)[1] for theta in (0, effect)]
    assert design.expected_samples_by_hypothesis == pytest.approx(samples, rel=1e-4)
    assert design.expected_samples == pytest.approx(np.mean(samples), rel=1e-4)


def test_plain_data_gets_the_plain_verdict(designed):
    assert verdict(designed("ignores_control"), 100, 45, 45) != 1
    assert verdict(designed("huge_lift"), 1000, 200, 300) == 1
    assert verdict(designed("two_arms"), 40, 20, 35) == verdict(designed("two_arms"), 40, 20, 37) == 1


@pytest.mark.parametrize("name", [*SHIPPED, *PROBLEMS])
def test_verdicts_follow_both_counts(designed, name):
    assert_follows_both_counts(designed(name))


def assert_follows_both_counts(design):
    rule = design._record.rule
    table = np.r_[np.eye(3), rule.chances]
    for regions in rule.regions[1:]:
        for chance in (1 - table[:, 0], table[:, 1]):  # of not accepting the null, and of accepting the effect
            cells = chance.astype(np.float32)[regions.choice]
            assert (np.diff(cells, axis=1) >= -1e-6).all()
            assert (np.diff(cells, axis=0) <= 1e-6).all()


@pytest.mark.parametrize(("inner", "outer", "gap"), [(0.05, 0.2, 0.12), (0.2, 0.05, 0.12), (0.05, 0.2, 0.4)])
def test_two_pieces_keep_their_limits(inner, outer, gap):
    design = jde_lp.design(two_pieces(inner, outer, gap, looks=2))
    for p in rates(25) if inner < outer else [0.5]:
        assert exact(design, p, p)[0][1] <= inner * (1 + 1e-6)
    for p in gap + (1 - 2 * gap) * rates(12) if outer < inner else [0.5]:
        assert max(exact(design, p, p + theta)[0][0] for theta in (-gap, gap)) <= outer * (1 + 1e-6)
    assert design.warnings == []


@pytest.mark.parametrize(
    "problem", [trial(0.3, 0.4, looks=[8, 16]), trial(0.3, 0.12, looks=[110, 220])], ids=["lp", "z"]
)
def test_a_horizon_too_short_for_every_baseline_gets_a_warning_with_one_that_does(problem):
    design = jde_lp.design(problem)
    assert design.problem.likelihood.baseline_is_certain
    horizon = int(design.warnings[0].split("A horizon of ")[1].split()[0])
    longer = jde_lp.design(replace(problem, horizon=None, looks=[problem.looks[1], horizon]))
    assert not longer.problem.likelihood.baseline_is_certain
    assert max(exact(longer, p, p)[0][1] for p in rates(30)) <= 0.025 * (1 + 1e-6)


def test_advice_on_limits_that_cannot_be_met_is_for_the_safeguarded_test():
    with pytest.raises(InfeasibleError) as caught:
        jde_lp.design(trial(0.3, 0.12, looks=[50, 100]))
    assert jde_lp.design(trial(0.3, 0.12, looks=[100, caught.value.horizon])).warnings == []


def test_a_certain_baseline_is_used_as_knowledge(designed):
    problem = PROBLEMS["ignores_control"]()
    design = jde_lp.design(replace(problem, likelihood=TwoProportions(0.3, baseline_is_certain=True), monotone=False))
    assert design.expected_samples < 0.7 * designed("ignores_control").expected_samples
    assert exact(design, 0.35, 0.35)[0][1] > 0.2


@pytest.mark.parametrize("looks", [[100, 230, 330, 420], [100, 210]], ids=["late", "short"])
def test_a_replan_of_thresholds_keeps_the_past_and_the_nulls_limit(designed, looks):
    design = designed("ignores_control")
    again = design.replan(looks, 1)
    assert np.array_equal(again._record.rule.regions[1].choice, design._record.rule.regions[1].choice)
    assert max(exact(again, p, p)[0][1] for p in rates(40)) <= 0.025
    assert (exact(again, 0.3, 0.42)[0][0] > 0.2) == (looks[-1] < 250) == bool(again.warnings)


def test_a_design_of_thresholds_is_saved_whole_and_has_no_lp_to_export(designed, tmp_path):
    design = designed("ignores_control")
    design.save(tmp_path / "design.npz")
    again = jde_lp.load_design(tmp_path / "design.npz")
    assert (again.problem, again.limits) == (design.problem, design.limits)
    assert exact(again, 0.4, 0.5)[1] == exact(design, 0.4, 0.5)[1]
    with pytest.raises(InputError, match="baseline_is_certain"):
        jde_lp.export(design.problem, tmp_path / "trial.mps")


def test_a_limits_price_includes_the_safeguards_that_follow_it():
    errors, step = np.array([0.05, 0.2]), 0.02
    design = jde_lp.design(trial(0.3, 0.4, errors, looks=[10, 20, 30]))
    for m, limit in enumerate(design.limits):
        shift = step * errors * np.eye(2)[m]
        tighter, looser = (jde_lp.design(trial(0.3, 0.4, errors + s, looks=[10, 20, 30])) for s in (-shift, shift))
        slope = (tighter.expected_samples - looser.expected_samples) / (2 * step)
        assert limit["price"] == pytest.approx(slope, rel=0.1)
        assert design.lam[m] * limit["bound"] / 2 == pytest.approx(limit["price"])


@pytest.mark.parametrize(("effect", "horizon", "batch"), [(0.3, 70, 1), (0.2, 130, 10), (0.12, 400, 100)])
def test_at_one_certain_baseline_the_monotone_optimum_is_that_of_a_single_arm(effect, horizon, batch):
    problem = trial(0.3, effect, (0.05, 0.05), horizon=horizon, batch=batch)
    problem = replace(problem, likelihood=TwoProportions(0.3, baseline_is_certain=True))
    arm = [
        replace(h, region=region) for h, region in zip(problem.hypotheses, ([0, 0.3], [0.3 + effect, 1]), strict=True)
    ]
    single = jde_lp.design(replace(problem, likelihood=jde_lp.Bernoulli(), hypotheses=arm))
    design = jde_lp.design(problem)
    assert design.expected_samples == pytest.approx(single.expected_samples, rel=1e-5)
    assert_follows_both_counts(design)
