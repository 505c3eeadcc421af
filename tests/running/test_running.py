"""A design on data: apply, the monitor, the boundary table and `jde-lp run`."""

import csv
from pathlib import Path

import numpy as np
import pytest
from cases import draws, problem_of
from scipy import stats

import jde_lp

ONE_DIMENSIONAL = ["shift_in_mean", "defects", "clicks", "lifetimes", "noise_power", "diameters"]


def test_apply_meets_the_limits_on_independent_data(shipped):
    design = shipped("defects")
    frame = design.apply(draws(design, 100_000), seed=0)
    truth = np.repeat([0, 1], 50_000)
    assert list(frame) == ["samples", "decision", "estimate"]
    assert (frame.decision != truth).groupby(truth).mean().to_numpy() == pytest.approx([0.03, 0.08], abs=0.004)
    assert frame.samples.groupby(truth).mean().to_numpy() == pytest.approx(
        design.expected_samples_by_hypothesis, rel=0.01
    )


@pytest.mark.parametrize("name", ONE_DIMENSIONAL)
def test_the_boundary_table_alone_gives_the_same_test(cli, shipped, name):
    design = shipped(name)
    design.save("d.npz")
    cli("boundaries", "d.npz", "-o", "table.csv")
    by_n = {}
    with Path("table.csv").open(encoding="utf-8") as file:
        for row in csv.DictReader(file):
            by_n.setdefault(int(row["n"]), []).append(row)
    x = draws(design, 600)
    expected, coins = (
        design.apply(x, seed=3),
        {n: np.random.default_rng([3, k]).random(600) for k, n in enumerate(by_n)},
    )
    for run, data in enumerate(x):
        for n, rows in by_n.items():
            total = (data[:n] ** 2 if "square" in rows[0]["statistic"] else data[:n]).sum()
            t = total if rows[0]["statistic"] == "total count" else total / max(n, 1)
            options = [row for row in rows if float(row["low"]) <= t < float(row["high"])]
            taken = options[np.searchsorted(np.cumsum([float(row["probability"]) for row in options]), coins[n][run])]
            if taken["action"] == "stop":
                break
        assert (n, int(taken["decision"])) == (expected.samples[run], expected.decision[run])


@pytest.mark.parametrize("family", ["bernoulli", "exponential"])
def test_a_resumed_monitor_matches_apply_coins_included(small_design, tmp_path, family):
    design = small_design(family)
    x, flips = draws(design, 120), 0
    for run, expected in design.apply(x, seed=5).iterrows():
        monitor = design.monitor(seed=5, run=run)
        monitor.feed(x[run, 0])
        monitor.save(tmp_path / "m.json")
        monitor = design.resume(tmp_path / "m.json")
        for value in x[run, 1:]:
            monitor.feed(value)
        state = monitor.state
        assert (state.samples, state.decision) == (expected.samples, expected.decision)
        assert state.estimate == pytest.approx(expected.estimate)
        flips += state.coin_flips
    assert bool(flips) == design.randomised


def test_a_monitor_belongs_to_its_design(tmp_path, shipped):
    shipped("defects").monitor(seed=0).save(tmp_path / "m.json")
    with pytest.raises(jde_lp.InputError, match="another design"):
        shipped("clicks").resume(tmp_path / "m.json")


def test_a_bad_observation_changes_nothing(shipped):
    monitor = shipped("defects").monitor(seed=0)
    for bad in (np.nan, 2, 0.5, "1", None):
        with pytest.raises(jde_lp.InputError, match="expected 0 or 1"):
            monitor.update(bad)
    assert monitor.update(True).samples == 1


def test_apply_names_bad_and_missing_data(shipped):
    x = np.zeros((3, 200))
    x[1, 2] = np.nan
    with pytest.raises(jde_lp.InputError, match=r"x\[1, 2\] is nan"):
        shipped("defects").apply(x)
    with pytest.raises(jde_lp.InputError, match="has not stopped"):
        shipped("defects").apply(np.zeros((3, 5)))


@pytest.fixture
def run(cli, shipped):
    def on(text, *flags, model="defects", **keywords):
        shipped(model).save("d.npz")
        Path("data.csv").write_text(text, encoding="utf-8")
        return cli("run", "d.npz", "data.csv", *flags, **keywords)

    return on


def test_run_reports_the_exact_posterior(run):
    result = run("broken\n" + "no\n" * 20, "--json")
    n = result["samples"]
    assert (result["stopped"], result["decision"], result["ignored_rows"]) == (True, "good", 20 - n)
    assert result["estimate"] == pytest.approx(2 / (40 + n))
    assert result["interval"] == pytest.approx(stats.beta(2, 38 + n).interval(0.95), rel=1e-3)
    odds = 0.8 * stats.betabinom.pmf(0, n, 2, 38) / (0.2 * stats.betabinom.pmf(0, n, 12, 28))
    assert result["posterior"][0] == pytest.approx(odds / (1 + odds))
    assert f"Ignored {20 - n} rows" in run("0\n" * 20)


def test_run_says_continue_and_can_be_resumed(run):
    first = run("0\n0\n0\n", "--save", "m.json", "--json")
    assert (first["stopped"], first["samples"], first["decision"]) == (False, 3, None)
    assert run("0\n" * 20, "--resume", "m.json", "--json")["samples"] == run("0\n" * 23, "--json")["samples"]
    assert run("0\n").splitlines()[1].startswith("Continue")


@pytest.mark.parametrize(("bad", "words"), [("2.5", "whole number"), ("-1", "whole number"), ("NaN", "NaN")])
def test_run_names_the_line_of_a_bad_value(run, bad, words):
    message = run(f"clicks\n1\n{bad}\n1\n", model="clicks", code=2)
    assert "data.csv, line 3" in message
    assert words in message


def test_run_notices_the_wrong_unit(run):
    assert "implausible" in run("74001\n74002\n73998\n74003\n74000\n", model="diameters")
    assert "implausible" not in run("74.001\n74.012\n73.998\n74.003\n73.99\n", model="diameters")
    assert "its variance is" in run("0.001\n-0.002\n" * 6, model="shift_in_mean")


def test_run_says_when_the_horizon_forced_the_stop(cli):
    design = jde_lp.design(problem_of(jde_lp.NormalMean(1), 12, (0.0, 0.05), (1.0, 0.05)))
    design.save("d.npz")
    x = draws(design, 2000)
    samples = design.apply(x).samples
    for run, forced in ((samples.idxmax(), True), (samples.idxmin(), False)):
        assert ("The horizon forced the stop" in cli("run", "d.npz", "-", stdin="\n".join(map(str, x[run])))) == forced


def test_run_by_group(run):
    groups = run("lot;x\n" + "a;0\nb;1\n" * 70 + "c;0\n", "--by", "LOT", "--json")["groups"]
    assert [(group["group"], group["decision"]) for group in groups] == [("a", "good"), ("b", "bad"), ("c", None)]


def test_live_input_answers_before_it_ends(spawn, tmp_path, shipped):
    shipped("defects").save(tmp_path / "d.npz")
    process = spawn("run", "d.npz", "-")
    for n in range(1, 200):
        print(0, file=process.stdin, flush=True)
        if (answer := process.stdout.readline()) != f"n = {n}: continue\n":
            break
    assert answer == f"n = {n}: stop\n"
    assert process.wait(timeout=30) == 0
    assert f"Accept the lot. The test stopped for 'good' after {n} items" in process.stdout.read()
