"""`jde-lp run` and `Design.run` on rows of every shape."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import draws
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, Problem
from jde_lp.running.data import block_of
from jde_lp.running.data.journal import Journal, encoded
from jde_lp.running.monitor import trial_of


def sides(likelihood, low, high, **schedule):
    hypotheses = [Hypothesis("same", low, max_error=0.1), Hypothesis("better", high, max_error=0.1)]
    return jde_lp.design(Problem(likelihood, hypotheses, **schedule))


@pytest.fixture(scope="module")
def designs(shipped):
    return {
        "defects": shipped("defects"),
        "lifetimes": shipped("lifetimes"),
        "points": sides(jde_lp.Bernoulli(), 0.05, 0.5, horizon=20),
        "rates": sides(jde_lp.Poisson(exposure=10), 0.02, 0.2, horizon=10),
        "mean": sides(jde_lp.NormalMean(1), 0.0, 1.0, horizon=12, batch=3),
        "two means": sides(jde_lp.EffectSize(arms=2), 0.0, 1.5, horizon=12, batch=3),
        "two shares": sides(jde_lp.TwoProportions(baseline=0.3), 0.0, 0.4, horizon=24, batch=6),
    }


@pytest.fixture
def run(cli, designs):
    def on(design, text, flags="", live=False, **keywords):
        designs[design].save("d.npz")
        Path("data.csv").write_text(text, encoding="utf-8")
        return cli("run", "d.npz", "-" if live else "data.csv", *flags.split(), stdin=text, **keywords)

    return on


def arms(name, seed):
    """Pairs, and the same values in one column, in a random order of arrival."""
    rng = np.random.default_rng(seed)
    pairs = rng.normal([5, 5.7], 1, (24, 2)) if name == "two means" else rng.binomial(1, [0.3, 0.5], (24, 2))
    frame = pd.DataFrame({"arm": rng.permutation(["old", "new"] * 24), "x": 0.0})
    frame.loc[frame.arm == "old", "x"], frame.loc[frame.arm == "new", "x"] = pairs.T
    return pairs, frame


@pytest.mark.parametrize("name", ["two means", "two shares"])
def test_every_way_to_give_two_arms_is_the_same_test(designs, tmp_path, name):
    design, path = designs[name], tmp_path / "m.json"
    for seed in range(3):
        pairs, frame = arms(name, seed)
        monitor, expected = design.monitor(seed), design.apply(pairs, seed).iloc[0]
        monitor.feed(pairs[0])
        monitor.save(path)
        monitor = design.resume(path)
        for pair in pairs[1:]:
            monitor.feed(tuple(pair))
        assert monitor.observations == list(map(tuple, pairs[: int(expected.samples)]))
        blocked = frame.sort_values("arm", kind="stable")
        design.run(blocked[:27], arm="arm", control="OLD", seed=seed, save=path)
        for outcome in (
            monitor.state,
            design.run(frame, arm="arm", control="old", seed=seed),
            design.run(blocked[27:], arm="arm", control="old", resume=path),
            design.run(pd.DataFrame(pairs), 1, versus=0, seed=seed),
        ):
            assert (outcome.samples, outcome.decision) == (expected.samples, expected.decision)
            assert outcome.plain_estimate == monitor.state.plain_estimate


def test_a_monitor_with_two_arms_refuses_all_but_a_pair(designs):
    monitor = designs["two shares"].monitor(seed=0)
    for bad in (1, (1, 0, 1), (1, 2), "10", (None, 1)):
        with pytest.raises(jde_lp.InputError, match=r"a pair|expected 0 or 1"):
            monitor.feed(bad)
    assert monitor.update((True, 0)).samples == 1


def test_uneven_totals_of_two_arms_have_the_designs_errors(designs):
    design, rng, runs = designs["two shares"], np.random.default_rng(0), 1500
    ends = []
    for seed in range(runs):
        trial = trial_of(design.monitor(seed))
        trial.expect_totals("trials")
        while not trial.stopped:
            arm, size = rng.integers(2, size=9), rng.integers(20, size=9)
            trial.take(block_of(arm, rng.binomial(size, 0.3 + 0.4 * arm), size))
        ends.append((trial.decision == 0, trial.samples))
    expected = design.error[1], design.expected_samples_by_hypothesis[1]
    assert (np.abs(np.mean(ends, axis=0) - expected) < 3.5 * np.std(ends, axis=0) / runs**0.5).all()


def test_differences_are_the_column_less_the_control(designs):
    frame = pd.DataFrame(np.random.default_rng(0).normal([10, 11], 0.7, (12, 2)), columns=["before", "after"])
    outcome = designs["mean"].run(frame, versus="before")
    assert outcome.plain_estimate == pytest.approx((frame.after - frame.before)[: outcome.samples].mean())


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("design", "text", "flags", "expected"),
    [
        ("points", "1\n1\n1\n", "", "Observed success probability: 1 (95% confidence interval"),
        ("points", "k,n\n0,2\n0,90\n", "--trials n", ", in the row on line 3."),
        ("points", "k,n\n3,15\n", "--trials n", "of the orders within these rows give another outcome"),
        ("rates", "t,s\n4,1\n9.5,0\n", "--event s", "after 10 units of exposure (1 observation)"),
        ("rates", "k,t\n0,4\n", "--exposure t", "Towards the next observation: 4 units of exposure."),
        ("rates", "k,hours\n0,4\n", "--column k", "pass --exposure hours"),
        ("two means", "g,x\na,1\na,3\na,2\nb,4\n", "--arm g --control a", "Still unpaired: 2 rows of arm 'a'."),
        ("two shares", "g,k,n\na,1,4\nb,3,9\n", "--arm g --control a --trials n", "unpaired: 5 trials of arm 'b'."),
        ("defects", "x\n0\nNA\n0\n", "--skip-missing", "Skipped 1 row with a missing value."),
        ("defects", "g,x\na,0\n,0\n", "--by g --skip-missing", "rows without a group were skipped: 1"),
        ("defects", "x\nopen\n0\nOpen\n", "--skip open", "Skipped 2 rows with a word to skip."),
        ("two means", "g,x\na,1\nc,3\nb,2\n", "--arm g --control a --skip c", "after 1 pair"),
        ("defects", "a,b\n1,1\n1,0\n0,0\n", "--column a --versus b", "Skipped 2 pairs whose outcomes agree."),
        ("points", "k,f\n0,2\n0,90\n", "--failure-counts f", ", in the row on line 3."),
        ("points", "x,freq\n0,1\n", "--column x", "pass --count freq"),
        ("defects", '{"ok": true}\n{"ok": false}\n', "", "so far: 50 %."),
        ("defects", "a,b\nok,bad\n", "--column b --success bad --failure ok", "so far: 100 %."),
    ],
)
def test_what_run_says(run, design, text, flags, expected, live):
    assert expected in run(design, text, flags, live)


@pytest.mark.parametrize("live", [False, True])
@pytest.mark.parametrize(
    ("design", "text", "flags", "expected"),
    [
        ("defects", "x\n0\nNA\n", "", "line 3: the value in column 'x' is missing ('NA'). Pass --skip-missing"),
        ("defects", "x\n0\noops\n", "--skip-missing", "line 3"),
        ("defects", "result\nPass\nFail\n", "--column result", "Words found: 'Pass'"),
        ("defects", "k,n\n1,2\n", "--exposure n", "use --trials"),
        ("rates", "a,b\n1,0\n", "--versus b", "--versus needs"),
        ("lifetimes", "t,s\n4,1\n", "--event s", 'family = "poisson"'),
        ("rates", "k,n\n1,2\n", "--trials n", "use --exposure"),
        ("points", "k,f\n1,-2\n", "--failure-counts f", "line 2: The number of failures is -2"),
        ("points", "x,n\n1,2\n0,1.5\n", "--count n", "line 3: The count of the row is 1.5"),
        ("points", "a,b\n2,1\n", "--column a --versus b", "line 2: The observation 2 is not possible"),
        ("points", "b,s\n1,1\n", "--estimate b --se s", "--estimate needs a design for an estimate with a normal law"),
        ("mean", "b,s\n1,1\n", "--estimate b", "--estimate needs --se"),
        ("mean", "x,n\n1,1e9\n", "--count n", "needs them one by one"),
        ("rates", "t,s,e\n1,1,1\n", "--event s --entry e", "--entry needs a design for a hazard ratio"),
        ("mean", "x\na\n", "--success a", "these hold numbers"),
        ("mean", "g,x\na,1\n", "--arm g --control a", "needs a design with two arms"),
        ("two means", "x\n1\n", "", "compares two arms"),
        ("two means", "g,x\na,1\nb,2\nc,3\n", "--arm g --control a", "the control, 'a', the labels are 'b', 'c'"),
        ("two means", "g,x\na,1\nNA,2\n", "--arm g --control a", "line 3: the arm in column 'g' is missing"),
        ("two shares", "g,x\na,1\na,7\n", "--arm g --control a", "line 3: The observation 7 is not possible"),
    ],
)
def test_what_run_refuses(run, design, text, flags, expected, live):
    assert expected in run(design, text, flags, live, code=2)


@pytest.mark.parametrize(
    ("design", "columns", "options", "expected"),
    [
        ("mean", {"x": np.arange(9) / 9}, {}, "sorted"),
        ("mean", {"x": -np.arange(9) / 9}, {}, "sorted"),
        ("mean", {"x": np.arange(6) / 9}, {}, None),
        ("defects", {"x": [0] * 40 + [1] * 6}, {}, "sorted"),
        ("defects", {"x": [0] * 400 + [1]}, {}, None),
        ("defects", {"x": range(10), "n": range(10, 110, 10)}, {"trials": "n"}, "running totals"),
        ("defects", {"x": [1, 0] * 5, "n": range(10, 110, 10)}, {"trials": "n"}, None),
        ("rates", {"x": [3, 1] * 10, "s": [1] * 10 + [0] * 10}, {"event": "s"}, "sorted"),
    ],
)
def test_sorted_rows_get_a_warning(designs, design, columns, options, expected):
    warnings = [text for text in designs[design].run(pd.DataFrame(columns), **options).warnings if "arrival" in text]
    assert [expected in text for text in warnings] == [True] * bool(expected)


def test_groups_resume_in_pieces_from_files_live_input_and_frames(run, designs):
    rng = np.random.default_rng(0)
    frame = pd.DataFrame({"lot": rng.integers(3, size=12), "k": rng.integers(2, size=12), "n": rng.integers(2, 9, 12)})
    frame.loc[1, "k"], flags = np.nan, "--by lot --trials n --skip-missing --json"
    whole = run("points", frame.to_csv(index=False), f"{flags} --seed 5")["groups"]
    run("points", frame[:2].to_csv(index=False), f"{flags} --seed 5 --save m.json")
    run("points", frame[2:7].to_csv(index=False), f"{flags} --resume m.json --save m.json", live=True)
    pieces = designs["points"].run(frame[7:], by="lot", trials="n", skip_missing=True, resume="m.json")
    assert len(pieces) == 3
    for expected, outcome in zip(whole, pieces.values(), strict=True):
        of_this_call = dict.fromkeys(("last_line", "ignored_rows", "group", "read"))
        assert json.loads(json.dumps(outcome.to_dict())) | of_this_call == expected | of_this_call
    assert "with --by" in run("points", "0\n", "--resume m.json", code=2)


@pytest.mark.parametrize("name", ["defects", "lifetimes"])
def test_many_groups_get_the_states_of_lone_tests(designs, name):
    design = designs[name]
    x = draws(design, 40)
    frame = pd.DataFrame({"g": np.repeat(np.arange(len(x)), x.shape[1]), "x": x.ravel()})
    for run, outcome in design.run(frame, by="g", seed=2).items():
        monitor = design.monitor(2, run=run)
        assert any(map(monitor.feed, x[run]))
        alone = monitor.state
        assert (outcome.samples, outcome.decision, outcome.p_value) == (alone.samples, alone.decision, alone.p_value)
        assert outcome.interval == pytest.approx(alone.interval, rel=1e-9)


def test_live_rows_before_an_error_are_saved_together(run, designs, monkeypatch):
    saves = []
    monkeypatch.setattr("jde_lp.api.running.write_text", lambda path, text: saves.append(json.loads(text)))
    run("defects", "0\n" * 5 + "oops\n", "--save m.json", live=True, code=2)
    assert [saved["observations"] for saved in saves] == [[0] * 5]


def test_a_journal_is_encoded_as_a_list_is():
    document = {"groups": [{"group": 'a "b"', "rows": (rows := Journal())}]}
    for entry in ((0, 1.5), 2, 3):
        assert encoded(document) == json.dumps(document)
        rows.append(entry)


def test_a_frame_keeps_its_labels_and_types(designs):
    frame = pd.DataFrame({"lot": [7, 8, 7, 7], "ok": pd.array([True, False, None, False], dtype="boolean")})
    outcomes = designs["defects"].run(frame, by="lot", success=False, failure=True, skip_missing=True)
    assert {lot: (o.plain_estimate, o.skipped_rows) for lot, o in outcomes.items()} == {7: (0.5, 1), 8: (1, 0)}
    with pytest.raises(jde_lp.InputError, match=r"position 2: .* Pass skip_missing"):
        designs["defects"].run(frame, "ok")
    with pytest.raises(jde_lp.InputError, match="there is no column '1'"):
        designs["defects"].run(frame, 1)


def test_a_control_file_is_paired_row_by_row(designs):
    pairs = pd.DataFrame(arms("two means", 0)[0])
    outcome, expected = designs["two means"].run(pairs[1], control_file=pairs[0]), designs["two means"].apply(pairs)
    assert (outcome.samples, outcome.estimate) == (expected.samples[0], expected.estimate[0])


def test_paired_outcomes_test_those_that_differ(designs):
    pairs = pd.DataFrame(np.random.default_rng(1).binomial(1, [0.6, 0.5], (60, 2)), columns=["before", "after"])
    differ = pairs[pairs.before != pairs.after]
    outcome, expected = (
        designs["points"].run(pairs, versus="before", seed=0),
        designs["points"].run(differ.after, seed=0),
    )
    assert (outcome.samples, outcome.plain_estimate) == (expected.samples, expected.plain_estimate)
    assert outcome.skipped_rows == outcome.last_line + 1 - outcome.samples > 0


def test_a_table_of_outcomes_is_one_total(designs):
    table, total = pd.DataFrame({"x": [0, 1, 0], "n": [9, 3, 4]}), pd.DataFrame({"k": [3], "n": [16]})
    for seed in range(3):
        outcome, expected = (
            designs["points"].run(table, count="n", seed=seed),
            designs["points"].run(total, trials="n", seed=seed),
        )
        assert outcome.to_dict() | {"last_line": 0, "read": None} == expected.to_dict() | {"read": None}


def test_a_table_of_pairs_is_taken_in_a_random_order(designs, tmp_path):
    table, firsts = pd.DataFrame({"a": [0.0, 1.0], "b": [0.5, 1.25], "n": [1, 3]}), []
    for seed in range(60):
        designs["two means"].run(table, "b", versus="a", count="n", seed=seed, save=tmp_path / "m.json")
        pairs = designs["two means"].resume(tmp_path / "m.json").observations
        assert set(pairs) <= {(0, 0.5), (1, 1.25)}
        firsts.append(pairs[0][0])
    assert stats.binomtest(int(sum(firsts)), 60, 0.75).pvalue > 0.01


@pytest.mark.parametrize(("share", "size", "warns"), [(0.2, 1, True), (0.5, 1, False), (0.2, 50, True)])
def test_arms_out_of_step_get_a_warning(designs, share, size, warns):
    frame = pd.DataFrame({"arm": np.random.default_rng(0).random(300) < share, "k": 0, "n": size})
    outcome = designs["two shares"].run(frame, "k", arm="arm", control=False, trials="n" if size > 1 else None, seed=0)
    assert any("out of step" in warning for warning in outcome.warnings) == warns


def test_the_control_is_seen_in_rows_whose_value_has_no_meaning(run):
    said = run("two shares", "g,x\na,yes\nb,no\n", "--arm g --control a --failure no", code=2)
    assert "line 2" in said
    assert "control's label" not in said


def test_an_estimate_held_by_its_prior_gets_a_remark():
    hypotheses = [
        Hypothesis(name, stats.uniform(low, 1), max_error=0.1) for name, low in (("low", -1.5), ("high", 0.5))
    ]
    design = jde_lp.design(Problem(jde_lp.NormalMean(1), hypotheses, looks=[10]))
    noise = np.tile([-1.0, 1.0], 5)
    remarks = [
        any("edge of the prior" in text for text in design.run(pd.Series(noise + x)).warnings) for x in (1.6, 2.5)
    ]
    assert remarks == [False, True]


def test_an_effect_in_units_names_its_reference():
    design = sides(jde_lp.EffectSize(reference=100), 0.0, 1.5, looks=[6])
    said = "".join(design.run(pd.Series([101.0, 104, 101])).summary())
    assert "2, measured from the reference 100. The mean itself is 102." in said


def test_two_pieces_report_their_side():
    hypotheses = [
        Hypothesis("same", region=(0, 0), max_error=0.05),
        Hypothesis("other", region=[(-np.inf, -1), (1, np.inf)], max_error=0.2),
    ]
    design = jde_lp.design(Problem(jde_lp.NormalMean(1), hypotheses, looks=[10]))
    sides = [design.run(pd.Series(np.tile([-1.0, 1.0], 5) + shift)).side for shift in (-1, 0, 1)]
    assert sides == ["lower", None, "upper"]


def test_conditional_power_is_left_out_for_very_many_open_groups(designs, monkeypatch):
    frame = pd.DataFrame({"g": [1, 2], "x": [0.4, 0.6]})
    assert 0 < designs["mean"].run(frame, "x", by="g")[1].conditional_power[0] < 1
    monkeypatch.setattr("jde_lp.running.trial.standings._MOST_LOOKS_AHEAD", 7)
    outcome = designs["mean"].run(frame, "x", by="g")[1]
    assert (outcome.conditional_power, "left out" in outcome.notes[0]) == (None, True)
