"""Times and enrolment, against closed forms, rpact, and trials that are followed subject by subject."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, InputError, Limit, Objective, Prior, Timeline
from jde_lp.formats.model_file import fingerprint, shipped_models

SURVIVAL, DELAYED = map(jde_lp.load_problem, ("survival_timeline", "delayed"))
RAMP = Timeline(accrual=[[0, 10], [6, 30]], subjects=500, median=9, dropout=0.1, dropout_time=12)


def survival(timeline=SURVIVAL.timeline, allocation=1, **changes):
    likelihood = jde_lp.LargeSample("hazard-ratio", allocation=allocation)
    return replace(SURVIVAL, likelihood=likelihood, timeline=timeline, **changes)


def stops(design):
    """Hypotheses × looks."""
    return design.protocol().filter(like="stop[").to_numpy().T


def test_the_rule_that_enrols_fewest(shipped):
    design = shipped("delayed")
    protocol = design.protocol()
    assert protocol["time"].tolist() == pytest.approx([4.4, 6.6, 8.8, 11, 13.2])
    assert protocol["enrolled"].tolist() == pytest.approx([44, 66, 88, 110, 110])
    assert design.certified
    assert design.objective_value == design.expected_enrolled == pytest.approx(80.605, rel=1e-4)
    assert design.expected_duration == pytest.approx(design.expected_samples / 10 + 2.2, rel=1e-5)
    assert design.saving == pytest.approx(1 - design.expected_enrolled / design.fixed_samples)
    seen = design.simulate(20_000, seed=1)
    assert abs(seen.expected_enrolled - 80.605) < 4 * seen.expected_enrolled_se


def test_a_timeline_that_no_figure_counts_changes_no_rule(shipped):
    plain = shipped("five_looks")
    timed = jde_lp.design(replace(plain.problem, timeline=DELAYED.timeline))
    pd.testing.assert_frame_equal(timed.boundaries(), plain.boundaries())
    assert fingerprint(timed.problem) == fingerprint(plain.problem)
    assert fingerprint(DELAYED) != fingerprint(replace(DELAYED, timeline={"accrual": 20, "delay": 2.2}))
    assert (plain.expected_duration, plain.to_dict()["expected_enrolled"]) == (None, None)
    assert timed.expected_enrolled > shipped("delayed").expected_enrolled


def test_pairs_dropout_and_a_pause():
    timeline = {"accrual": [[0, 5], [10, 0], [12, 20]], "delay": 1, "dropout": 0.2}
    course = replace(jde_lp.load_problem("two_arms"), timeline=timeline).course
    pairs = np.array([10, 20, 28, 130])  # 25, 50, 70 and 325 subjects
    assert course.time(pairs, None) == pytest.approx([6, 11, 14, 26.75])
    assert course.enrolled(pairs, None) == pytest.approx([30, 50, 90, 325])


def test_the_times_of_events_are_those_of_rpact(shipped):
    protocol = shipped("survival_timeline").protocol()
    assert protocol["time"].tolist() == pytest.approx([20.894, 27.023, 35.495], abs=1e-3)
    assert protocol["enrolled"].tolist() == pytest.approx([522.4, 600, 600], abs=0.06)
    course, events = survival(RAMP, 2, looks=[300], horizon=300).course, np.array([100, 200, 300])
    assert course.time(events, 0.6) == pytest.approx([16.189778, 22.649653, 31.711383], rel=1e-6)  # rpact 4.4.0
    assert course.enrolled(events, 0.6) == pytest.approx([365.693336, 500, 500], rel=1e-6)


def test_the_times_of_events_are_those_of_simulated_subjects():
    rng, shape = np.random.default_rng(5), (400, 500)
    entry = np.interp(np.arange(500) + 0.5, [0, 60, 660], [0, 6, 26])
    life = rng.exponential(9 / np.log(2), shape) / np.where(rng.random(shape) < 2 / 3, 1.3, 1)
    event = np.sort(np.where(life < rng.exponential(-12 / np.log(0.9), shape), entry + life, np.inf))
    expected = survival(RAMP, 2).course.time(np.array([50, 200, 350]), 1.3)
    assert event[:, [49, 199, 349]].mean(axis=0) == pytest.approx(expected, rel=0.006)


def test_each_theta_has_its_own_times(shipped):
    design, looks = shipped("survival_timeline"), np.array([194, 291, 387])
    times = [SURVIVAL.course.time(looks, theta) for theta in (1, 0.75)]
    assert design.expected_duration == pytest.approx((stops(design) * times).sum() / 2, rel=1e-5)


def test_the_shortest_trial_under_a_prior_is_as_long_as_simulated():
    prior = Prior(stats.lognorm(0.15, scale=0.7))
    hypotheses = [SURVIVAL.hypotheses[0], Hypothesis("benefit", prior=prior, max_error=0.2)]
    design = jde_lp.design(survival(hypotheses=hypotheses, objective=Objective(of="duration", under="benefit")))
    seen = design.simulate(4000, seed=2)
    assert design.objective_value == design.expected_duration
    assert abs(seen.expected_duration - design.expected_duration) < 4 * seen.expected_duration_se
    assert abs(seen.expected_enrolled - design.expected_enrolled) < 4 * seen.expected_enrolled_se


def test_a_limit_on_duration_is_one_on_samples_where_accrual_is_steady():
    problem = replace(jde_lp.load_problem("rarely_long"), min_samples=1, timeline={"accrual": 2, "delay": 3})
    timed = jde_lp.design(replace(problem, limits=[Limit("duration", over=[0.25, 0.35], max=30.5 / 2 + 3)]))
    plain = jde_lp.design(replace(problem, limits=[Limit("samples", over=[0.25, 0.35], max=30.5)]))
    assert timed.limits[-1]["price"] > 0
    assert timed.expected_samples == pytest.approx(plain.expected_samples, rel=1e-5)


def test_a_replan_keeps_the_timeline_and_takes_more_subjects_if_it_must(shipped, tmp_path):
    later = shipped("delayed").replan([25, 44, 66, 88, 120], 0)
    assert later.protocol()["enrolled"].tolist() == pytest.approx([47, 66, 88, 110, 120])
    shipped("survival_timeline").replan([194, 291, 590], 2).save(tmp_path / "long.npz")
    longer = jde_lp.load_design(tmp_path / "long.npz")
    assert longer.problem.timeline.subjects > 600
    assert "The 600 subjects of the plan cannot give" in longer.protocol().attrs["statement"]


def test_the_command_gives_dates_and_counts_those_enrolled(cli, tmp_path):
    text = shipped_models()["delayed"].read_text(encoding="utf-8")
    (tmp_path / "m.toml").write_text(text.replace('"month"', '"week"\nstart = 2030-01-01'), encoding="utf-8")
    assert "it enrols 80.61 patients; a test of fixed size needs 101, so this saves 20%" in " ".join(
        cli("design", "m.toml", "-o", "d.npz").split()
    )
    assert "2030-01-31" in cli("protocol", "d.npz")  # 4.4 weeks
    stored = jde_lp.load_design("d.npz")
    assert (stored.problem, stored.model()["format_version"]) == (jde_lp.load_problem("m.toml"), 4)
    enrolled, outcomes = stored.plot("timeline").axes[0].lines[:2]
    assert np.interp(5, *enrolled.get_data()) - np.interp(5, *outcomes.get_data()) == pytest.approx(22)


@pytest.mark.parametrize(
    ("problem", "changes", "field"),
    [
        (DELAYED, {"timeline": None}, "timeline"),
        (DELAYED, {"timeline": {"delay": 1}}, "accrual"),
        *(
            (DELAYED, {"timeline": {"accrual": bad}}, "accrual")
            for bad in (0, "10", [5, 6], [[1, 5]], [[0, 5], [0, 6]], [[0, 5], [3, 0]], [[0, -1], [1, 1]], [])
        ),
        *(
            (DELAYED, {"timeline": {"accrual": 1, key: bad}}, key)
            for key, bad in {"delay": -1, "dropout": 1, "unit": 3, "start": "May", "median": 3}.items()
        ),
        *(
            (SURVIVAL, {"timeline": replace(SURVIVAL.timeline, **{key: bad})}, key)
            for key, bad in {"subjects": 400, "median": None, "dropout_time": None, "delay": 1}.items()
        ),
        (SURVIVAL, {"objective": Objective("worst", of="duration")}, "at"),
        (SURVIVAL, {"limits": [Limit("enrolled", over=[0.5, 1], max=590)]}, "over"),
        (SURVIVAL, {"looks": 3, "horizon": None, "timeline": replace(SURVIVAL.timeline, subjects=420)}, "subjects"),
        (jde_lp.load_problem("three_doses"), {"timeline": {"accrual": 1}}, "treatments"),
        (jde_lp.load_problem("reliability"), {"timeline": {"accrual": 1}}, "exposure"),
    ],
)
def test_bad_input_names_its_field(problem, changes, field):
    with pytest.raises(InputError, match=field) as caught:
        jde_lp.design(replace(problem, **changes))
    assert caught.value.field == field
