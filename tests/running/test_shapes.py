"""`jde-lp run` and `Design.run` on rows of every shape."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from cases import draws

import jde_lp
from jde_lp import Hypothesis, Problem
from jde_lp.running.journal import Journal, encoded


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
    monitor = designs["two shares"].monitor()
    for bad in (1, (1, 0, 1), (1, 2), "10", (None, 1)):
        with pytest.raises(jde_lp.InputError, match=r"a pair|expected 0 or 1"):
            monitor.feed(bad)
    assert monitor.update((True, 0)).samples == 1


def test_uneven_totals_of_two_arms_have_the_designs_errors(designs):
    design, rng, runs = designs["two shares"], np.random.default_rng(0), 1500
    ends = []
    for seed in range(runs):
        monitor = design.monitor(seed)
        totals = monitor._expect_totals("trials")
        while not monitor._take_looks(totals):
            arm, size = int(rng.integers(2)), int(rng.integers(20))
            totals.add(arm, rng.binomial(size, [0.3, 0.7][arm]), size)
        ends.append((monitor._decision == 0, monitor._n))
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
        ("defects", "a,b\nok,bad\n", "--column b --success bad --failure ok", "so far: 1."),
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
        ("defects", "a,b\n1,0\n", "--versus b", "--versus needs"),
        ("lifetimes", "t,s\n4,1\n", "--event s", 'family = "poisson"'),
        ("rates", "k,n\n1,2\n", "--trials n", "use --exposure"),
        ("rates", "t,s\n1,a\n", "--event s --success a", "do not apply to --event"),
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
        of_this_call = dict.fromkeys(("last_line", "ignored_rows", "group"))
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
    monkeypatch.setattr("jde_lp.running.monitor_file.write_text", lambda path, text: saves.append(json.loads(text)))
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
