"""Replanning, against integration of the continuous model and sums over all counts."""

from dataclasses import replace
from functools import cache
from math import inf

import numpy as np
import pytest
from designing.plan_truths import chances_at, is_monotone, same_looks, truth, two_hypotheses, z_boundaries
from scipy import optimize, stats

import jde_lp
from jde_lp import (
    Bernoulli,
    EffectSize,
    Exponential,
    InputError,
    NormalMean,
    NormalVariance,
    Poisson,
    TwoProportions,
)

EFFECT = 0.32897072
ONE_SIDED = NormalMean(1), [-inf, 0], [0.5, inf]
COUNTS = Bernoulli(), [0, 0.2], [0.4, 1]
MODELS = {
    "normal": lambda: two_hypotheses(*ONE_SIDED, looks=[10, 20, 30, 40]),
    "two-sided": lambda: two_hypotheses(NormalMean(1), [0, 0], [[-inf, -0.5], [0.5, inf]], looks=[16, 32, 50]),
    "non-binding": lambda: two_hypotheses(*ONE_SIDED, looks=[14, 28, 42], binding=False),
    "spending": lambda: two_hypotheses(*ONE_SIDED, null={"max_spent": "obrien-fleming"}, looks=[14, 28, 42]),
    "exponential": lambda: two_hypotheses(Exponential(), [0, 1], [1.5, inf], looks=[20, 40, 62]),
    "variance": lambda: two_hypotheses(NormalVariance(), [1.5, inf], [0, 1], looks=[40, 80, 125]),
    "poisson": lambda: two_hypotheses(Poisson(), [0, 1], [1.6, inf], looks=[12, 24, 36]),
    "bernoulli": lambda: two_hypotheses(*COUNTS, looks=[12, 24, 36, 52]),
    "no coins": lambda: two_hypotheses(*COUNTS, looks=[16, 32, 52]),
    "non-binding counts": lambda: two_hypotheses(*COUNTS, looks=[16, 32, 52], binding=False),
    "batches": lambda: two_hypotheses(*COUNTS, effect={"accept_early": False}, horizon=56, batch=8, min_samples=10),
}
VERDICTS = {"two-sided": (1, 0, 1), "exponential": (1, 0), "variance": (1, 0)}


@cache
def planned(name):
    return jde_lp.design(MODELS[name](), deterministic=name == "no coins")


def real_error(design, m):
    ignored = 0 if m == 0 and not design.problem.binding else None
    return truth(design, design.worst_theta[m], ignored).accept[1 - m]


def gives_way(design):
    return any("power gives way" in warning for warning in design.warnings)


def test_five_looks_replanned_at_each_look_matches_the_reference(shipped):
    design, real = shipped("five_looks"), [25, 41, 70, 90, 113]
    for done in range(5):
        design = design.replan(real[: done + 1] + [22, 44, 66, 88, 110][done + 1 :], done)
    null, effect = truth(design, 0), truth(design, EFFECT)
    assert design.expected_samples == pytest.approx(62.807, rel=2e-4)
    assert (null.samples + effect.samples) / 2 == pytest.approx(62.807, rel=2e-4)
    assert null.accept[1] == pytest.approx(0.05, rel=1e-3)
    assert effect.accept[0] == pytest.approx(0.0473, abs=1e-4)
    reference = [-0.950, 2.594, -0.252, 2.359, 0.494, 2.258, 0.978, 2.143, 1.725]
    assert np.concatenate(z_boundaries(design)) == pytest.approx(reference, abs=0.01)
    assert not design.warnings


def changed(looks, done, kind, rng):
    """A schedule in which the next look, or the end, is not as planned."""
    past, (following, *later) = looks[:done], looks[done:]
    gap = following - (past[-1] if past else 0)
    shift, last = int(rng.integers(1, gap // 3 + 1)), looks[-1]
    return {
        "early": [*past, following - shift, *later],
        "late": [*past, following + shift, *(n + shift for n in later)],
        "added": [*past, following - gap // 2, following, *later],
        "dropped": [*past, *(later or [last + shift])],
        "short": [*past, following - shift],
        "over": [*past, *looks[done:-1], last + 3 * shift],
    }[kind]


@pytest.mark.parametrize("name", MODELS)
def test_the_null_keeps_its_limit_at_random_schedules(name):
    rng, first = np.random.default_rng(list(name.encode())), planned(name)
    design, done = first, 0
    for kind in rng.permutation(["early", "late", "added", "dropped", "short", "over"]):
        looks = design.problem.looks[1:].tolist()
        if done >= len(looks) or np.diff([0, *looks])[done] < 5:
            design, done, looks = first, 1, first.problem.looks[1:].tolist()
        new = design.replan(changed(looks, done, kind, rng), done)
        assert same_looks(new, design, done)
        assert is_monotone(new, VERDICTS.get(name, (0, 1)))
        assert real_error(new, 0) <= 0.05 * (1 + 1e-6 if new.grid_error == 0 else 1.001)
        assert [real_error(new, m) for m in (0, 1)] == pytest.approx(new.error, rel=1e-3)
        assert gives_way(new) == (new.error[1] > 0.1001)
        assert first.randomised or not new.randomised
        design, done = new, done + 1


def test_the_rest_is_optimal_after_the_past():
    """Against an LP over the chances of reaching each count and taking each action, under the rate 0.5."""
    old, looks = planned("bernoulli"), [12, 24, 31, 40, 55]
    index = {(k, s): i for i, (k, s) in enumerate((k, s) for k, n in enumerate(looks) for s in range(n + 1))}
    n, total = np.array([(looks[k], s) for k, s in index]).T
    null, effect = (stats.binom.pmf(total, n, rate) / stats.binom.pmf(total, n, 0.5) for rate in (0.2, 0.4))
    flows = np.kron(np.eye(len(index)), np.ones(3))
    for (k, s), i in index.items():
        for before in range(looks[k - 1] + 1) if k else ():
            flows[i, 3 * index[k - 1, before] + 2] = -stats.binom.pmf(s - before, looks[k] - looks[k - 1], 0.5)
    arriving, given = np.where(n == 12, stats.binom.pmf(total, 12, 0.5), 0), []
    for (k, s), i in index.items():
        for action, chance in enumerate(chances_at(old, k + 1, [s]) if k < 2 else ()):
            given.append(np.eye(1, 3 * len(index), 3 * i + action)[0] - chance * np.eye(len(index))[i].repeat(3))
    scale = stats.binom.pmf(total, n, 0.5)
    best = optimize.linprog(
        np.outer(n * (null + effect) / 2 * scale, [1, 1, 0]).ravel(),
        [np.outer(null * scale, [0, 1, 0]).ravel(), np.outer(effect * scale, [1, 0, 0]).ravel()],
        [0.05, 0.1],
        np.r_[flows * scale.repeat(3) / scale[:, None], given],
        np.r_[arriving / scale, np.zeros(len(given))],
        [(0, 0 if action == 2 and k == 4 else None) for k, _ in index for action in range(3)],
    )
    assert old.replan(looks, 2).expected_samples == pytest.approx(best.fun, rel=1e-5)


def test_power_gives_way_as_little_as_it_must_and_comes_back():
    old = planned("normal")
    least = old.replan([10, 30], 1)
    assert real_error(least, 0) == pytest.approx(0.05, rel=1e-3)  # with one look left, no test has more power
    short = old.replan([10, 18, 24, 30], 1)
    assert 0.1 < real_error(least, 1) < real_error(short, 1) < 1.005 * real_error(least, 1)
    assert short.expected_samples < least.expected_samples
    assert len(short.warnings) == 1
    assert "max_error = 0.1 of 'effect' becomes 0.1" in short.warnings[0]
    assert short.problem.hypotheses == old.problem.hypotheses
    assert short.limits[1]["use"] == pytest.approx(short.error[1] / 0.1)
    restored = short.replan([10, 18, 30, 48], 2)
    assert real_error(restored, 1) == pytest.approx(0.1, rel=1e-3)
    assert not restored.warnings


def test_hardly_any_power_is_left_without_a_false_warning():
    assert len(jde_lp.design(two_hypotheses(*COUNTS, looks=[30, 52])).replan([4], 0).warnings) == 1


def test_the_last_of_the_limit_is_used_when_the_past_has_spent_nearly_all():
    old = jde_lp.design(two_hypotheses(*ONE_SIDED, horizon=160, batch=10, min_samples=1))
    assert truth(old, 0).stops[9:, 1].sum() < 2e-3 * 0.05
    new = old.replan([*range(10, 100, 10), 104, 130], 9)
    later = [truth(design, 0).stops[9:, 1].sum() for design in (old, new)]
    assert truth(new, 0).accept[1] <= 0.05 * 1.0005
    assert later[1] > later[0] / 3
    assert is_monotone(new)


def test_a_spending_function_follows_the_real_looks_and_never_speeds_up():
    def allowed(n, horizon):
        return 2 * stats.norm.sf(stats.norm.isf(0.025) / np.sqrt(np.array(n) / horizon))

    old = planned("spending")
    for looks, bounds in [
        ([14, 22, 42], allowed([14, 22], 42)),
        ([14, 22, 36], allowed([14, 22], 42)),
        ([14, 25, 50], [allowed(14, 42), allowed(25, 50)]),
        ([14, 16, 60], [allowed(14, 42)] * 2),
    ]:
        new = old.replan(looks, 1)
        spent = truth(new, 0).stops[:2, 1].cumsum()
        assert [limit["bound"] for limit in new.limits[2:]] == pytest.approx(bounds)
        assert [limit["value"] for limit in new.limits[2:]] == pytest.approx(spent, rel=1e-3)
        assert (spent <= 1.001 * np.array(bounds)).all()
    assert old.replan([14, 22, 42], 1).problem.hypotheses[0].max_spent == "obrien-fleming"


def test_listed_spending_stays_by_look_or_is_interpolated():
    old = jde_lp.design(two_hypotheses(*COUNTS, null={"max_spent": [0, 0.01, 0.05]}, looks=[10, 30, 52]))
    assert old.replan([10, 34, 55], 1).problem.hypotheses[0].max_spent == (0, 0.01, 0.05)
    new = old.replan([10, 20, 41, 52], 1)
    assert new.problem.hypotheses[0].max_spent == pytest.approx((0, 0.005, 0.03, 0.05))
    assert (truth(new, 0.2).stops[:, 1].cumsum() <= np.array([0, 0.005, 0.03, 0.05]) + 1e-8).all()


def test_early_acceptance_stays_barred_and_min_samples_yields_to_the_horizon():
    old = planned("batches")
    assert not truth(old.replan([8, 16, 21, 40, 60], 2), 0.4).stops[:-1, 1].any()
    assert old.replan([8, 9], 1).problem.min_samples == 9


def test_two_proportions_keep_the_null_at_every_baseline():
    problem = two_hypotheses(TwoProportions(baseline=0.3), [-1, 0], [0.4, 1], looks=[10, 20, 29])
    old = jde_lp.design(problem)
    for looks, done in [([10, 18, 31], 1), ([10, 20, 23], 2)]:
        new = old.replan(looks, done)
        assert same_looks(new, old, done)
        assert max(truth(new, 0, baseline=rate).accept[1] for rate in np.linspace(0.01, 0.99, 50)) <= 0.05 * 1.00001
        assert truth(new, 0.4, baseline=0.3).accept[0] == pytest.approx(new.error[1], rel=1e-4)
        assert len(new.warnings) == gives_way(new) == (looks[-1] < 29)


def test_a_t_test_keeps_its_limits_on_raw_data():
    old = jde_lp.design(two_hypotheses(EffectSize(), [-inf, 0], [0.9, inf], looks=[1, 5, 9, 14]))
    new, runs = old.replan([1, 5, 8, 11, 15], 2), 200_000
    noise = 3 * np.random.default_rng(0).standard_normal((runs, 15))
    errors = [(new.apply(noise + 3 * effect, seed=0).decision != m).mean() for m, effect in enumerate([0, 0.9])]
    assert same_looks(new, old, 2)
    assert errors == pytest.approx([0.05, 0.1], abs=4 * (0.09 / runs) ** 0.5)


def test_priors_and_mse_limits_are_replanned(small_design):
    old = small_design("bernoulli")
    new = old.replan([1, 2, 3, 5, 8, 11, 16], 3)
    seen = new.simulate(100_000)
    assert same_looks(new, old, 3)
    assert all(limit["value"] <= limit["bound"] + 4 * limit["value_se"] for limit in seen.limits)


def test_nothing_done_is_a_fresh_design_and_the_same_looks_change_nothing():
    old = planned("bernoulli")
    fresh = jde_lp.design(replace(old.problem, looks=[20, 35, 50], horizon=50))
    assert old.replan([20, 35, 50], 0).expected_samples == pytest.approx(fresh.expected_samples, rel=1e-6)
    assert same_looks(old.replan([12, 24, 36, 52], 2), old, 4)


@pytest.mark.parametrize(
    ("looks", "done", "message"),
    [
        ([13, 24, 52], 1, "Look 1 is done, and this design has it at 12, not at 13"),
        ([12, 40, 30], 1, "looks must rise, but 30 follows 40"),
        ([12, 24], 2, "a look after the 2 that are done"),
        ([12, 24, 36, 52, 60], 4, "ends at look 4"),
        ([12, 30.5], 1, "whole number"),
        ([], 0, "looks must not be empty"),
        (5, 0, "list of sample counts"),
        ([12, 30], -1, "done must be at least 0"),
        ([12, 30], True, "done must be"),
    ],
)
def test_bad_input_is_named(looks, done, message):
    with pytest.raises(InputError, match=message):
        planned("bernoulli").replan(looks, done)


def test_what_cannot_be_kept_is_refused(small_design):
    with pytest.raises(InputError, match="two axes"):
        small_design("two-dimensional").replan([1, 2, 6], 2)
    guessing = jde_lp.design(two_hypotheses(*COUNTS, errors=(0.45, 0.45), horizon=6))
    with pytest.raises(InputError, match="without any data"):
        guessing.replan([1, 7], 1)


def test_the_command_saves_a_design_that_remembers_its_past(cli):
    planned("bernoulli").save("old.npz")
    first = cli("replan", "old.npz", "--looks", "12,24,30", "--done", "2", "-o", "new.npz", "--json")
    assert first.keys() == cli("design", "phase_two", "--json").keys()
    assert "power gives way" in first["warnings"][0]
    assert "Warning" not in cli("replan", "new.npz", "--looks", "12,24,40,60", "--done", "2")
    assert "cannot be undone" in cli("replan", "new.npz", "--looks", "12,30,52", "--done", "1", code=2)
    assert "is an input" in cli("replan", "new.npz", "--looks", "12,24,52", "--done", "2", "-o", "new.npz", code=2)
    assert "--looks" in cli("replan", "old.npz", "--looks", "12;24", "--done", "1", code=2)
    assert same_looks(jde_lp.load_design("new.npz"), planned("bernoulli"), 2)
