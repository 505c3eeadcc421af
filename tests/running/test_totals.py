"""Rows of totals, exposure and censored lifetimes keep the guarantees of single observations."""

import itertools
import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Hypothesis, Poisson, Problem
from jde_lp.running.data.splitting import hypergeometric
from jde_lp.running.monitor import trial_of


def two_points(likelihood, low, high, error=0.15, deterministic=False, **schedule):
    hypotheses = [Hypothesis("low", low, max_error=error), Hypothesis("high", high, max_error=error)]
    return jde_lp.design(Problem(likelihood, hypotheses, **schedule), deterministic=deterministic)


@pytest.fixture(scope="module")
def shares():
    return two_points(Bernoulli(), 0.2, 0.5, looks=[3, 7, 12, 20])


@pytest.fixture(scope="module")
def rates():
    return two_points(Poisson(exposure=0.7), 0.5, 1.5, horizon=12, batch=2)


def uneven_rows(kind, theta, rng):
    """(count, size) without end, from the continuous model."""
    while True:
        if kind == "trials":
            yield rng.binomial(size := int(rng.integers(0, 16)), theta), size
        elif kind == "exposure":
            yield rng.poisson(theta * (size := rng.exponential(2.5))), size
        else:
            life, censoring = rng.exponential(1 / theta), rng.uniform(0, 3)
            yield int(life <= censoring), min(life, censoring)


@pytest.mark.parametrize("kind", ["trials", "exposure", "event"])
def test_uneven_totals_have_the_designs_own_errors_and_length(shares, rates, kind):
    design, runs, rng = shares if kind == "trials" else rates, 2000, np.random.default_rng(1)
    for truth, hypothesis in enumerate(design.problem.hypotheses):
        rows, ends = uneven_rows(kind, hypothesis.prior.value, rng), []
        for seed in range(runs):
            trial = trial_of(design.monitor(seed))
            trial.expect_totals(kind)
            while not trial.stopped:
                trial.take(np.array([(0, *next(rows)) for _ in range(4)], dtype=float))
            ends.append((trial.decision != truth, trial.samples))
        wrong, samples = np.transpose(ends)
        assert wrong.mean() == pytest.approx(design.error[truth], abs=3.5 * wrong.std() / runs**0.5)
        expected = design.expected_samples_by_hypothesis[truth]
        assert samples.mean() == pytest.approx(expected, abs=3.5 * samples.std() / runs**0.5)


@pytest.mark.parametrize(("good", "bad", "sample"), [(3e9, 5e9, 2e9), (7, 4e12, 3e12), (2e9, 2e9, 3)])
def test_a_split_is_hypergeometric_beyond_numpys_limit(good, bad, sample):
    drawn = hypergeometric(np.random.default_rng(0), np.full(20_000, int(good)), np.full(20_000, int(bad)), int(sample))
    share = good / (good + bad)
    variance = sample * share * (1 - share) * (1 - sample / (good + bad))
    assert drawn.mean() == pytest.approx(sample * share, abs=4 * (variance / len(drawn)) ** 0.5)
    assert drawn.var() == pytest.approx(variance, rel=0.05)


def test_the_share_of_orders_is_that_of_all_orders():
    design = two_points(Bernoulli(), 0.2, 0.6, deterministic=True, horizon=14)
    frame = pd.DataFrame({"k": [2, 1], "n": [5, 4]})
    decisions = []
    for first, second in itertools.product(itertools.combinations(range(5), 2), range(5, 9)):
        monitor = design.monitor(seed=0)
        for trial in range(9):
            monitor.feed(trial in (*first, second))
        decisions.append(trial_of(monitor).decision)
    outcome = design.run(frame, "k", trials="n", seed=3)
    assert len(set(decisions)) > 1
    assert outcome.decision_shares == pytest.approx([decisions.count(m) / 40 for m in (0, 1)], abs=0.04)
    assert outcome.other_outcome_share == pytest.approx(1 - decisions.count(outcome.decision) / 40, abs=0.04)


def test_totals_that_end_at_looks_need_no_split(shares):
    for x in np.random.default_rng(0).binomial(1, 0.35, (10, 20)):
        frame = pd.DataFrame({"k": np.add.reduceat(x, [0, 3, 5, 7, 12]), "n": [3, 2, 2, 5, 8]})
        outcome, single = shares.run(frame, "k", trials="n", seed=4), shares.apply(x, seed=4).iloc[0]
        assert (outcome.samples, outcome.decision, outcome.decision_shares) == (single.samples, single.decision, None)


def test_exposures_add_up_to_a_look_despite_rounding(rates):
    outcome = rates.run(pd.DataFrame({"k": [0] * 13 + [1], "t": 0.1}), "k", exposure="t")
    assert (outcome.samples, outcome.look, outcome.leftover, outcome.decision_shares) == (2, 1, [0], None)


def test_a_failure_comes_at_the_end_of_its_lifetime(rates):
    outcome = rates.run(pd.DataFrame({"t": [0.3, 50], "failed": [0, 1]}), "t", event="failed", seed=0)
    assert (outcome.name, outcome.plain_estimate, outcome.last_line, outcome.decision_shares) == ("low", 0, 1, None)
    assert outcome.leftover == pytest.approx([50.3 - outcome.exposure])


def test_an_open_test_reports_the_rate_of_all_its_rows(rates):
    outcome = rates.run(pd.DataFrame({"k": [1, 0], "t": [0.9, 0.2]}), "k", exposure="t")
    assert (outcome.stopped, outcome.samples) == (False, 1)
    assert (outcome.plain_estimate, *outcome.leftover) == pytest.approx((1 / 1.1, 0.4))


@pytest.mark.parametrize("kind", ["trials", "exposure", "event"])
def test_resuming_after_every_row_gives_what_one_run_gives(tmp_path, shares, rates, kind):
    design, path = shares if kind == "trials" else rates, tmp_path / "m.json"
    options = {"column": "n", "event": "k"} if kind == "event" else {"column": "k", kind: "n"}
    rows = uneven_rows(kind, 0.35 if kind == "trials" else 0.9, np.random.default_rng(2))
    for seed in range(3):
        frame = pd.DataFrame(itertools.islice(rows, 5), columns=["k", "n"])
        design.monitor(seed).save(path)
        for row in range(len(frame)):
            pieces = design.run(frame[row : row + 1], **options, resume=path, save=path)
            design.resume(path).save(path)
        of_this_call = {"last_line": None, "ignored_rows": None, "read": None}
        assert pieces.to_dict() | of_this_call == design.run(frame, **options, seed=seed).to_dict() | of_this_call


def test_totals_can_follow_and_precede_single_observations(tmp_path, shares):
    monitor, path = shares.monitor(seed=1), tmp_path / "m.json"
    monitor.feed(1)
    monitor.save(path)
    shares.run(pd.DataFrame({"k": [0], "n": [1]}), "k", trials="n", resume=path, save=path)
    state = shares.resume(path).update(0)
    assert (state.samples, state.plain_estimate) == (3, pytest.approx(1 / 3))
    with pytest.raises(jde_lp.InputError, match="took totals"):
        _ = shares.resume(path).observations
    with pytest.raises(jde_lp.InputError, match="read its rows with trials"):
        shares.run(pd.Series([1]), resume=path)


def test_a_row_of_billions_is_one_entry(tmp_path):
    design, path = two_points(Bernoulli(), 1e-8, 3e-8, horizon=10**9, batch=10**8), tmp_path / "m.json"
    outcome = design.run(pd.DataFrame({"k": [200], "n": [5 * 10**9]}), "k", trials="n", seed=0, save=path)
    successes = outcome.plain_estimate * outcome.samples
    assert outcome.stopped
    assert stats.binom(200, outcome.samples / 5e9).ppf(1e-4) <= successes
    assert path.stat().st_size < 400


@pytest.mark.parametrize("damage", [{"splits": [99]}, {"rows": [[3, 1, 2]]}, {"rows": [[0, "x", 2]]}, {"kind": "x"}])
def test_damaged_totals_are_refused(tmp_path, shares, damage):
    shares.run(pd.DataFrame({"k": [2], "n": [5]}), "k", trials="n", save=(path := tmp_path / "m.json"))
    saved = json.loads(path.read_text())
    path.write_text(json.dumps(saved | {"totals": saved["totals"] | damage}))
    with pytest.raises(jde_lp.InputError, match="is damaged"):
        shares.resume(path)


@pytest.mark.parametrize(
    ("option", "first", "second", "message"),
    [
        ("trials", 5, 3, "exceeds its 3 trials"),
        ("trials", 0.5, 3, "The count is 0.5"),
        ("trials", 1, 2.5, "number of trials is 2.5"),
        ("exposure", 1, 0, "not possible in an exposure of 0"),
        ("exposure", 1, -2, "The exposure is -2"),
        ("event", -1, 1, "The time is -1"),
        ("event", 1, 2, "1 often means censored"),
    ],
)
def test_impossible_rows_are_named(shares, rates, option, first, second, message):
    with pytest.raises(jde_lp.InputError, match=f"the frame, position 1: .*{message}"):
        (shares if option == "trials" else rates).run(pd.DataFrame([[0, 0], [first, second]]), 0, **{option: 1})
