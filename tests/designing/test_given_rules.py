"""Rules from elsewhere, against binomial sums, normal integrals and simulation."""

import json
from dataclasses import replace
from math import inf

import numpy as np
import pytest
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, InfeasibleError, InputError, Problem

LOOKS, EFFECT = np.array([40, 80, 120]), 0.3
OBRIEN_FLEMING, POCOCK = [3.4711, 2.4545, 2.0041], [2.2895] * 3  # one-sided 2.5 %, rounded up
NEVER = [-inf, -inf]


def trial(rule, likelihood=None, regions=([-inf, 0], [EFFECT, inf]), beta=0.2, **keys):
    hypotheses = [
        Hypothesis("none", region=regions[0], max_error=0.025),
        Hypothesis("effect", region=regions[1], max_error=beta),
    ]
    keys.setdefault("looks", LOOKS.tolist())
    return Problem(likelihood or jde_lp.NormalMean(1), hypotheses, rule=rule, **keys)


def in_z(lower=None, upper=None):
    return {"scale": "z", "lower": lower, "upper": upper}


def integrated(lower, upper, drift, looks=LOOKS):
    """The chance to reject and E[τ], where z has the mean drift · √n."""
    looks = np.asarray(looks)
    mean, cov = drift * np.sqrt(looks), np.sqrt(np.minimum.outer(looks, looks) / np.maximum.outer(looks, looks))

    def within(low, high):
        k = len(low)
        return stats.multivariate_normal(mean[:k], cov[:k, :k], seed=0).cdf(high, lower_limit=low)

    rejects = sum(within([*lower[:k], upper[k]], [*upper[:k], inf]) for k in range(len(looks)))
    return rejects, looks[0] + sum(np.diff(looks)[k - 1] * within(lower[:k], upper[:k]) for k in range(1, len(looks)))


def z_of(design, side):
    return design.protocol()[f"z[{side}]"].fillna(inf if side == "efficacy" else -inf).tolist()


def codes(design):
    return [warning.code for warning in design.warnings]


def test_simons_design_has_its_binomial_sums_beside_the_optimum(shipped):
    simon, first = shipped("simon"), np.arange(4, 14)
    rejects = [stats.binom.pmf(first, 13, p) @ stats.binom.sf(12 - first, 30, p) for p in (0.2, 0.4)]
    assert simon.error == pytest.approx([rejects[0], 1 - rejects[1]], abs=1e-12)
    assert simon.expected_samples == pytest.approx(13 + 30 * stats.binom.sf(3, 13, 0.2), abs=1e-10)
    best = jde_lp.design(replace(simon.problem, rule=None))
    assert (simon.lower_bound, simon.optimum) == pytest.approx((best.lower_bound, best.expected_samples))
    assert not (simon.certified or simon.warnings or simon.randomised)
    runs = np.array([np.r_[np.arange(13) < early, np.arange(30) < late] for early, late in [(3, 30), (4, 8), (4, 9)]])
    assert simon.apply(runs.astype(int))[["samples", "decision"]].to_numpy().tolist() == [[13, 0], [43, 0], [43, 1]]


@pytest.mark.parametrize("scale", ["z", "estimate"])
def test_a_count_on_a_boundary_stops_on_every_scale(shipped, scale):
    simon = shipped("simon")
    table = simon.protocol().round(3 if scale == "z" else 15).fillna({f"{scale}[efficacy]": inf})
    rule = {"scale": scale, "lower": table[f"{scale}[futility]"], "upper": table[f"{scale}[efficacy]"]}
    assert jde_lp.design(replace(simon.problem, rule=rule)).error == pytest.approx(simon.error, abs=1e-12)


@pytest.mark.parametrize(
    ("lower", "upper", "binding"),
    [
        ([*NEVER, OBRIEN_FLEMING[-1]], OBRIEN_FLEMING, True),
        ([0, 1, POCOCK[-1]], POCOCK, True),
        ([0, 1, POCOCK[-1]], POCOCK, False),
    ],
)
def test_classical_boundaries_have_their_normal_integrals(lower, upper, binding):
    design = jde_lp.design(trial(in_z(lower, upper), binding=binding))
    (alpha, short), (power, long) = (integrated(lower, upper, drift) for drift in (0, EFFECT))
    assert design.error == pytest.approx([alpha if binding else 0.025, 1 - power], abs=3e-5)
    assert design.expected_samples_by_hypothesis == pytest.approx([short, long], rel=1e-4)
    assert design.lower_bound < design.expected_samples
    assert not design.warnings


@pytest.mark.parametrize(
    ("likelihood", "regions"),
    [
        (jde_lp.NormalMean(1), ([0, inf], [-inf, -EFFECT])),
        (jde_lp.LargeSample(effect="hazard-ratio"), ([1, inf], [0, np.exp(-2 * EFFECT)])),
    ],
)
def test_z_points_away_from_a_null_above_the_effect(likelihood, regions):
    lower, upper = [0.332, 1.289, 2.014], [2.963, 2.359, 2.014]
    design = jde_lp.design(trial(in_z(lower, upper), likelihood, regions))
    assert design.error[0] == pytest.approx(integrated(lower, upper, 0)[0], abs=3e-5)
    assert design.error[1] == pytest.approx(1 - integrated(lower, upper, EFFECT)[0], abs=0.005)  # Schoenfeld's drift
    assert z_of(design, "efficacy") == pytest.approx(upper, abs=1e-4)
    assert "skewed_z" not in codes(design)


def test_a_skewed_z_is_given_as_the_protocol_has_it():
    likelihood = jde_lp.LargeSample(effect="hazard-ratio", allocation=3)
    design = jde_lp.design(trial(in_z([*NEVER, POCOCK[-1]], POCOCK), likelihood, ([1, inf], [0, 0.5])))
    assert z_of(design, "efficacy") == pytest.approx(POCOCK, abs=1e-3)
    assert "skewed_z" in codes(design)


def test_estimates_follow_theta_where_the_statistic_falls_with_it():
    rule = {"scale": "estimate", "lower": [1.3], "upper": [1.3]}
    design = jde_lp.design(trial(rule, jde_lp.Exponential(), ([1.6, inf], [0, 1]), looks=[100]))
    total = stats.gamma(100)  # of the lifetimes, at the rate 1
    assert design.error == pytest.approx([total.sf(1.6 * 100 / 1.3), total.cdf(100 / 1.3)], rel=1e-3)


def test_a_t_test_has_the_level_of_its_z():
    design = jde_lp.design(trial(in_z([1.96], [1.96]), jde_lp.EffectSize(), looks=[12]))
    assert design.error[0] == pytest.approx(stats.norm.sf(1.96), rel=1e-3)


def test_two_sided_boundaries_are_on_the_size_of_z():
    regions = [0, 0], [[-inf, -EFFECT], [EFFECT, inf]]
    design = jde_lp.design(trial(in_z([*NEVER, 2.2895], POCOCK), regions=regions))
    assert design.error[0] == pytest.approx(0.05, abs=3e-5)
    with pytest.raises(InputError, match=r"on \|z\|"):
        jde_lp.design(trial(in_z([-2.2895] * 3, POCOCK), regions=regions))


def test_a_rule_that_breaks_limits_says_so_and_shows_no_saving(tmp_path):
    design = jde_lp.design(trial(in_z([1, 1.5, 1.5], [1.5] * 3), beta=0.1))
    assert codes(design) == ["limit_broken"] * 2
    assert design.expected_samples < design.lower_bound
    assert (design.certified, design.saving) == (False, None)
    design.save(path := tmp_path / "rule.npz")
    assert "save" not in design._repr_html_()
    assert codes(jde_lp.load_design(path)) == codes(design)


def test_limits_that_no_test_meets_leave_no_optimum():
    design = jde_lp.design(trial(in_z([*NEVER, 2.2895], POCOCK), beta=0.03))
    assert (design.lower_bound, design.optimum, codes(design)) == (0, None, ["limit_broken"])
    assert "null_unclear" in codes(jde_lp.design(trial(in_z([*NEVER, 2.2895], POCOCK), beta=0.01)))


@pytest.mark.parametrize("binding", [True, False])
@pytest.mark.parametrize("rule", [in_z(upper=OBRIEN_FLEMING), in_z(lower=[-0.5, 0.5, 2.1])])
def test_one_side_is_kept_and_the_other_optimised(rule, binding):
    design = jde_lp.design(trial(rule, binding=binding, beta=0.15))
    lower, upper = z_of(design, "futility"), z_of(design, "efficacy")
    assert (upper if rule["upper"] else lower) == pytest.approx(rule["upper"] or rule["lower"], abs=1e-4)
    alpha = integrated(lower if binding else [*NEVER, lower[-1]], upper, 0)[0]
    assert design.error == pytest.approx([alpha, 1 - integrated(lower, upper, EFFECT)[0]], abs=5e-5)
    assert (design.error <= np.array([0.025, 0.15]) * 1.001).all()
    assert max(limit["use"] for limit in design.limits) > 0.998
    assert design.optimum < design.expected_samples == pytest.approx(design.lower_bound, rel=0.02)


def test_one_side_of_counts_is_the_best_that_a_search_finds(shipped):
    problem = replace(shipped("simon").problem, rule={"scale": "count", "lower": [3, 12]})
    first, kept = np.arange(4, 14), []
    for upper in range(4, 15):
        alpha, power = (
            stats.binom.pmf(first, 13, p) @ np.where(first >= upper, 1, stats.binom.sf(12 - first, 30, p))
            for p in (0.2, 0.4)
        )
        kept += [13 + 30 * stats.binom.pmf(first[first < upper], 13, 0.2).sum()] * int(alpha <= 0.05 and power >= 0.8)
    assert jde_lp.design(problem, deterministic=True).expected_samples == pytest.approx(min(kept))


def test_one_side_that_leaves_no_room_names_the_limit():
    with pytest.raises(InfeasibleError, match="given upper boundary") as caught:
        jde_lp.design(trial(in_z(upper=[3.5] * 3)))
    assert caught.value.conflict == [("effect", "max_error")]


def test_off_plan_z_stays_and_the_errors_are_calculated_again(shipped, tmp_path):
    lower = [0, 1, POCOCK[-1]]
    design = jde_lp.design(trial(in_z(lower, POCOCK), looks=3))
    first = int(design.problem.looks[1])
    for later, kept in (([90, 130], [0, 1, 2]), ([70], [0, 2])):
        design.replan([first, *later], done=1).save(path := tmp_path / "moved.npz")
        moved, sides = jde_lp.load_design(path), ([own[k] for k in kept] for own in (lower, POCOCK))
        assert moved.error[0] == pytest.approx(integrated(*sides, 0, [first, *later])[0], abs=3e-5)
    with pytest.raises(InputError, match="none for a further one"):
        design.replan([first, 60, 70, 130], done=1)
    with pytest.raises(InputError, match="only at its planned looks"):
        shipped("simon").replan([14, 43], done=0)


def test_off_plan_the_other_side_keeps_its_past():
    design = jde_lp.design(trial(in_z(upper=OBRIEN_FLEMING)))
    for later, warned in (([90, 125], []), ([50, 60], ["limit_broken"])):
        moved = design.replan([40, *later], done=1)
        assert z_of(moved, "efficacy") == pytest.approx(OBRIEN_FLEMING, abs=1e-4)
        assert z_of(moved, "futility")[0] == z_of(design, "futility")[0]
        assert codes(moved) == warned


def test_a_designs_own_coefficients_give_its_rule_again():
    low, high = (
        Hypothesis(name, stats.uniform(start, 1), max_error=0.05, max_mse=0.035)
        for name, start in (("low", -1.1), ("high", 0.1))
    )
    best = jde_lp.design(Problem(jde_lp.NormalMean(1), [low, high], looks=[8, 16, 24, 40]))
    again = jde_lp.design(replace(best.problem, rule={"lambda": best.lam, "mu": best.mu}))
    assert again.expected_samples == pytest.approx(best.expected_samples, rel=3e-3)
    assert again.lam == pytest.approx(best.lam)
    seen = again.simulate(50_000)
    assert (abs(seen.error - again.error) < 4 * seen.error_se).all()


def test_infinities_survive_json_and_a_stored_design(shipped, tmp_path):
    simon = shipped("simon")
    assert json.loads(json.dumps(simon.model(), allow_nan=False))["format_version"] == 4
    simon.save(path := tmp_path / "simon.npz")
    assert jde_lp.load_design(path).problem == simon.problem
    assert jde_lp.load_design(path).optimum == simon.optimum


@pytest.mark.parametrize(
    ("changes", "fault"),
    [
        ({"lower": [3]}, "each of the 2 looks"),
        ({"lower": [3, 14]}, "lies above"),
        ({"lower": [3, 13]}, "one count is both"),
        ({"lower": [3, 11]}, "must decide everywhere"),
        ({"upper": [9, inf]}, "must decide everywhere"),
        ({"upper": [-inf, 13]}, "stop every test"),
        ({"upper": [np.nan, 13]}, "finite number"),
        ({"scale": None}, "which scale"),
        ({"scale": "estimate"}, "outside the range"),
        ({"lambda": [1, 1]}, "either"),
    ],
)
def test_bad_boundaries_are_named(shipped, changes, fault):
    problem = shipped("simon").problem
    with pytest.raises(InputError, match=fault):
        jde_lp.design(replace(problem, rule=problem.rule.to_dict() | changes))


@pytest.mark.parametrize(
    "use",
    [
        lambda problem: jde_lp.sweep(problem, scale=[1, 2]),
        jde_lp.lp_arrays,
        jde_lp.warm_start,
        lambda problem: jde_lp.design(problem, method="paths"),
        lambda problem: jde_lp.design(replace(problem, min_samples=20)),
        lambda problem: jde_lp.design(replace(problem, rule={"lambda": [9, 9], "mu": [1, 0]})),
        lambda problem: replace(problem, horizon=None, looks=2),
    ],
)
def test_what_cannot_honour_a_given_rule_refuses_it(shipped, use):
    with pytest.raises(InputError, match=r"\[rule\]"):
        use(shipped("simon").problem)
