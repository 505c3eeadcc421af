"""One trial through its real looks: --look, --final, and what a resumed test makes of data that it has seen."""

import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from running.made_data import with_means
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, InputError, Problem, SolverError
from jde_lp.running.data import block_of
from jde_lp.running.feeding.repeats import CERTAIN, match_of

LOOKS = [25, 41, 70, 90, 113]


def three_looks(likelihood, null, effect, looks=(20, 40, 60), **keys):
    hypotheses = [Hypothesis("null", region=null, max_error=0.05), Hypothesis("effect", region=effect, max_error=0.2)]
    return jde_lp.design(Problem(likelihood, hypotheses, looks=list(looks), **keys))


@pytest.fixture(scope="module")
def means():
    return three_looks(jde_lp.NormalMean(1), (-np.inf, 0), (0.35, np.inf))


@pytest.fixture(scope="module")
def shares():
    return three_looks(jde_lp.Bernoulli(), (0, 0.3), (0.48, 1))


def test_a_trial_through_five_real_looks(cli, shipped, monkeypatch):
    shipped("five_looks").save("d.npz")
    frame = with_means(LOOKS, [0.15, 0.15, 0.16, 0.17, 0.18])
    for look, (before, n) in enumerate(zip([0, *LOOKS], LOOKS, strict=False)):
        frame[before * (look % 2) : n].to_csv("x.csv", index=False)  # in turn all rows, and only the new ones
        flags = ["--final" if n == LOOKS[-1] else "--look", "--save", "t.json", *["--resume", "t.json"] * bool(look)]
        result = cli("run", "d.npz", "x.csv", *flags, "--json")
        assert (result["samples"], result["look"], result["stopped"]) == (n, look + 1, n == LOOKS[-1])
    assert result["decision"] == "effect"
    assert result["p_value"] < 0.05
    recorded = json.loads(Path("t.json").read_text())["looks"]
    assert [look["samples"] for look in recorded] == LOOKS
    futility, efficacy = ([look["z_boundaries"][side] for look in recorded] for side in (0, -1))
    assert futility == pytest.approx([-0.950, -0.252, 0.494, 0.978, 1.725], abs=0.01)
    assert efficacy == pytest.approx([2.594, 2.359, 2.258, 2.143, 1.725], abs=0.01)

    monkeypatch.setattr("jde_lp.api.replanning.replanned", None)
    again = cli("run", "d.npz", "--resume", "t.json", "-o", "final.npz", "--json")
    assert again | dict.fromkeys(("last_line", "notes", "read")) == result | dict.fromkeys(
        ("last_line", "notes", "read")
    )
    assert jde_lp.load_design("final.npz").problem.looks.tolist() == [0, *LOOKS]
    assert "Look 2 at 41: z = 0.960 (Stop for futility below -0.25" in cli("run", "d.npz", "--resume", "t.json")
    assert "takes no more data" in cli("run", "d.npz", "-", "--resume", "t.json", stdin="0.5\n", code=2)


@pytest.mark.parametrize(
    ("n", "final", "schedule"),
    [(20, False, [20, 40, 60]), (9, False, [9, 40, 60]), (45, False, [45, 60]), (30, True, [30]), (70, True, [70])],
)
def test_a_look_takes_the_place_of_the_next_planned_one(means, n, final, schedule):
    outcome = means.run(with_means([n], [0.2]), look=True, final=final)
    assert outcome.design.problem.looks[1:].tolist() == schedule
    assert (outcome.look, outcome.replanned, outcome.forced) == (1, n != 20, final)
    assert outcome.design.error[0] <= 0.05 * 1.001
    assert any("power" in warning.lower() for warning in outcome.warnings) == (schedule in ([30],))


def test_an_early_last_look_is_one_more_unless_it_is_final(means, saved):
    frame = with_means([20, 40, 55], [0.2] * 3)
    means.run(frame[:40], save=saved)
    assert means.run(frame, look=True, resume=saved).design.problem.looks[1:].tolist() == [20, 40, 55, 60]


def test_an_extra_look_keeps_the_planned_ones(means, saved):
    means.run(with_means([20, 33], [0.2, 0.2]), state=saved)
    outcome = means.run(None, state=saved, extra_look=True)
    assert (outcome.look, outcome.design.problem.looks[1:].tolist()) == (2, [20, 33, 40, 60])
    assert means.run(None, state=saved, extra_look=True).looks == outcome.looks


def test_the_path_is_drawn_among_the_replanned_boundaries(means):
    outcome = means.run(frame := with_means([26], [0.2]), look=True)
    lines = outcome.design.plot(path=outcome).axes[0].lines
    assert any(np.allclose(line.get_xydata()[-1], (26, frame.x.mean())) for line in lines if len(line.get_xdata()))
    with pytest.raises(InputError, match="replanned"):
        means.plot(path=outcome)


@pytest.mark.parametrize("failure", [SolverError("no"), KeyboardInterrupt()])
def test_a_failed_replan_loses_nothing(means, saved, monkeypatch, failure):
    def fail(*_):
        raise failure

    frame = with_means([20, 43], [0.2, 0.2])
    means.run(frame[:20], look=True, save=saved)
    before = saved.read_bytes()
    monkeypatch.setattr("jde_lp.api.replanning.replanned", fail)
    with pytest.raises(type(failure)):
        means.run(frame[20:], look=True, resume=saved, save=saved)
    assert saved.read_bytes() == before


@pytest.mark.parametrize(
    ("change", "message"),
    [
        (lambda x: x.mask(x.index.to_series().eq(3), 9.0, axis=0), "position 3: the past has changed"),
        (lambda x: x.drop(0), "position 0: the past has changed"),
        (lambda x: x.sort_values("x"), "the past has changed"),
        (lambda x: x[8:], "the past has changed"),
        (lambda x: x[:15], "older or cut short"),
        (lambda x: x[:20], "needs new data"),
        (lambda x: with_means([50], [0.2], seed=1), "more than the horizon"),
    ],
)
def test_data_that_cannot_follow_the_saved_look(means, saved, change, message):
    frame = with_means([20, 40], [0.2, 0.2])
    means.run(frame[:20], look=True, save=saved)
    with pytest.raises(InputError, match=message):
        means.run(change(frame), look=True, resume=saved)


@pytest.mark.parametrize("key", ["observations", "looks"])
def test_an_edited_past_in_the_saved_file_is_refused(means, saved, key):
    means.run(with_means([20], [0.2]), look=True, save=saved)
    content = json.loads(saved.read_text())
    (content["observations"] if key == "observations" else content["looks"][0]["boundaries"])[0] += 0.01
    saved.write_text(json.dumps(content))
    with pytest.raises(InputError, match="do not give look 1"):
        means.resume(saved)


def test_outcomes_that_may_match_by_chance_are_asked_about(shares, saved):
    x = pd.Series([0, 1, 0, 0, 1, 1, 0, 0] + [1, 0, 0] * 4 + [0, 1, 1, 0, 0] * 4)
    shares.run(x[:8], save=saved)
    with pytest.raises(InputError, match=r"can also be chance\. Pass cumulative=True"):
        shares.run(x[:20], look=True, resume=saved)
    assert shares.run(x[:20], look=True, cumulative=True, resume=saved).samples == 20
    assert shares.run(x[:12], look=True, cumulative=False, resume=saved).samples == 20


def test_no_cumulative_file_is_counted_twice_in_silence_and_new_rows_are_never_dropped():
    rng = np.random.default_rng(0)
    for _ in range(400):
        size, rate = int(rng.integers(2, 400)), rng.choice([0.01, 0.1, 0.5])
        x = rng.binomial(1, rate, 3 * size) if rng.random() < 0.5 else rng.normal(size=3 * size).round(rng.integers(4))
        block = block_of(rng.integers(2, size=3 * size) * rng.integers(2), x, 1)
        assert match_of([(block[:size], block)]).chance is not None
        chance, overlaps = match_of([(block[:size], block[size:])])
        assert not overlaps
        assert chance is None or chance > CERTAIN


def test_repeated_rows_on_standard_input_are_noticed(means, cli):
    means.save("d.npz")
    text = with_means([18], [0.2]).to_csv(index=False)
    means.run(with_means([18], [0.2])[:9], save="t.json")
    assert "count twice" in cli("run", "d.npz", "-", "--resume", "t.json", stdin=text)
    frame = with_means([20, 30], [0.2, 0.2])
    means.run(frame[:20], look=True, save="t.json")
    assert cli("run", "d.npz", "-", "--resume", "t.json", "--json", stdin=frame.to_csv(index=False))["samples"] == 30


def test_a_few_totals_are_recognised(shares, saved):
    weeks = pd.DataFrame({"k": [4, 3, 5], "n": [9, 8, 11]})
    shares.run(weeks[:2], "k", trials="n", save=saved)
    with pytest.raises(InputError, match="can also be chance"):
        shares.run(weeks, "k", trials="n", resume=saved, look=True)


def test_running_totals(shares, saved):
    def look(k, n, **options):
        return shares.run(pd.DataFrame({"k": [k], "n": [n]}), "k", trials="n", look=True, **options)

    look(8, 20, save=saved)
    with pytest.raises(InputError, match="This data alone has 40 samples"):
        look(16, 40, resume=saved)
    assert look(16, 40, resume=saved, cumulative=True).to_dict()["looks"] == look(8, 20, resume=saved).looks
    for k, n in ((7, 40), (30, 40)):
        with pytest.raises(InputError, match="position 0: the past has changed"):
            look(k, n, resume=saved, cumulative=True)


def test_each_group_has_its_own_looks(means, saved):
    frame = pd.concat([with_means([20, 40], [0.2, 0.2], seed).assign(site=seed) for seed in (1, 2)])
    means.run(frame[frame.index < 20 + 3 * (frame.site == 2)], "x", by="site", look=True, save=saved)
    outcomes = means.run(frame[frame.index < 20 + 20 * (frame.site == 2)], "x", by="site", look=True, resume=saved)
    assert [[look["samples"] for look in outcome.looks] for outcome in outcomes.values()] == [[20], [23, 40]]


def test_a_stop_for_futility_can_be_overruled_only_if_it_is_not_binding(means, saved):
    frame = with_means([20, 40], [-0.3, 0.5])
    with pytest.raises(InputError, match="binding = false"):
        means.run(frame, ignore_futility=True)
    design = three_looks(jde_lp.NormalMean(1), (-np.inf, 0), (0.35, np.inf), binding=False)
    assert design.run(frame[:20], look=True, save=saved).name == "null"
    with pytest.raises(InputError, match="Pass ignore_futility"):
        design.run(frame, look=True, resume=saved)
    later = design.run(frame, look=True, resume=saved, save=saved, ignore_futility=True)
    for outcome in (later, design.run(frame, ignore_futility=True), design.run(None, resume=saved)):
        assert (outcome.name, [look["overruled"] for look in outcome.looks]) == ("effect", [True, False])
    assert design.run(with_means([60], [-1.0]), ignore_futility=True).forced


def test_the_first_look_has_the_fixed_tests_inference(means):
    outcome = means.run(with_means([20], [0.9]), confidence=0.8)
    assert outcome.median_unbiased_estimate == pytest.approx(0.9, abs=1e-3)
    assert outcome.confidence_interval == pytest.approx(stats.norm(0.9, 20**-0.5).interval(0.8), abs=1e-3)
    assert outcome.conditional_power is None
    assert "80% confidence interval" in "".join(outcome.summary())


def test_conditional_power_before_the_last_look(means):
    outcome = means.run(with_means([20, 40], [0.2, 0.22]))
    boundary = means.boundaries().query("n == 60").low.max()
    expected = stats.norm.sf(60 * boundary - 40 * 0.22, 20 * np.array([0.35, 0.22]), 20**0.5)
    assert outcome.to_dict()["conditional_power"] == pytest.approx(expected, abs=2e-3)
