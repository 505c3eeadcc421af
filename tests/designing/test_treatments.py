"""Several treatments against one control: the design, and running it on one file."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, InputError, LargeSample, Problem

INF = math.inf
NULL, GAIN = Hypothesis("no", region=[-INF, 0], max_error=0.025), Hypothesis("gain", region=[3, INF], max_error=0.1)
ARMS = {"column": "score", "arm": "dose", "control": "placebo"}


def means(treatments, **keys):
    return LargeSample("mean-difference", **{"deviation": 9, "treatments": treatments} | keys)


def test_one_look_has_dunnetts_boundary():
    design = jde_lp.design(Problem(means(3), [NULL, GAIN], looks=[500]))
    assert design.protocol()["z[efficacy]"][0] == pytest.approx(2.349, abs=0.001)
    assert design.total_horizon == design.expected_total_samples == 1000


@pytest.mark.parametrize("binding", [True, False])
def test_the_familywise_error_is_that_of_the_multivariate_normal(binding):
    family = means(2, deviation=[9, 6], allocation=0.5)
    design = jde_lp.design(Problem(family, [NULL, GAIN], looks=2, binding=binding))
    frame, share = design.protocol(), 81 / (81 + 36 / 0.5)
    (first, last), futile, within = frame["z[efficacy]"], frame["z[futility]"][0], frame["share"][0] ** 0.5
    law = stats.multivariate_normal(cov=np.kron([[1, share], [share, 1]], [[1, within], [within, 1]]), seed=0)
    losses = (
        [([-INF, -INF], [futile, INF]), ([futile, -INF], [first, last])] if binding else [([-INF] * 2, [first, last])]
    )
    none = sum(law.cdf(high + top, lower_limit=low + bottom) for low, high in losses for bottom, top in losses)
    assert design.familywise_error == pytest.approx(1 - none, rel=0.004)
    assert 0.0249 < design.familywise_error <= 0.025
    assert design.pairwise_error == design.error[0] > 0.025 / 2


def test_the_total_size_is_that_of_simulated_trials(shipped):
    design, rng = shipped("three_doses"), np.random.default_rng(0)
    frame = design.protocol()
    n = frame["n"].to_numpy()
    arms = rng.normal(0, 9 * np.sqrt(np.diff(n, prepend=0) / 2), (4, 100_000, len(n))).cumsum(axis=-1) / (n / 2)
    z = (arms[1:] - arms[0] + rng.choice([0, 3], (100_000, 1))) / (18 / np.sqrt(n))
    ends = n[((z >= frame["z[efficacy]"].to_numpy()) | (z < frame["z[futility]"].to_numpy())).argmax(axis=-1)]
    assert design.expected_total_samples == pytest.approx(np.mean(ends.sum(axis=0) + ends.max(axis=0)) / 2, rel=0.003)


def test_a_design_keeps_its_treatments_in_files_views_and_replans(shipped, tmp_path):
    design = shipped("three_doses")
    design.save(tmp_path / "doses.npz")
    loaded = jde_lp.load_design(tmp_path / "doses.npz")
    assert loaded.to_dict() == design.to_dict()
    assert loaded.to_dict()["familywise_error"] == design.familywise_error
    assert (loaded.problem.likelihood.treatments, loaded.model()["hypothesis"][0]["max_error"]) == (3, 0.025)
    assert jde_lp.design(loaded.problem).pairwise_error == pytest.approx(design.pairwise_error, rel=0.003)
    assert "any false win" in loaded.protocol().attrs["statement"]
    later = loaded.replan([150, 280, 411, 560], 0)
    assert later.pairwise_error == pytest.approx(design.pairwise_error, rel=0.003)
    assert (later.total_horizon, later.familywise_error) == (1120, pytest.approx(0.025, rel=0.01))


@pytest.mark.parametrize(
    ("keys", "complaint"),
    [
        ({"hypotheses": [NULL, replace(GAIN, region=[3, 4]), replace(GAIN, name="more", region=[7, INF])]}, "two hyp"),
        ({"hypotheses": [Hypothesis("no", stats.uniform(-1, 1), max_error=0.025), GAIN]}, "a region for the null"),
        ({"hypotheses": [replace(NULL, max_spent=[0.01, 0.025]), GAIN]}, "name of a function"),
        ({"looks": None}, "200 looks at most"),
        ({"looks": [50, 100]}, "With 3 treatments, each comparison has the level 0.009"),
    ],
)
def test_what_has_no_familywise_design_is_refused(keys, complaint):
    with pytest.raises(jde_lp.JdeLpError, match=complaint):
        jde_lp.design(Problem(means(3), **{"hypotheses": [NULL, GAIN], "looks": 2} | keys))


def test_work_on_one_lp_is_refused(tmp_path):
    problem = jde_lp.load_problem("three_doses")
    uses = [jde_lp.warm_start, lambda p: jde_lp.sweep(p, scale=[1]), lambda p: jde_lp.export(p, tmp_path / "a.mps")]
    for use in [*uses, lambda p: jde_lp.design(p, solution=tmp_path / "a.sol")]:
        with pytest.raises(InputError, match="pairwise_error"):
            use(problem)


def doses(size, deviation=9):
    rng = np.random.default_rng(0)
    dose = pd.Series(rng.choice(["placebo", "low", "middle", "high"], size))
    gain = dose.map({"placebo": 0, "low": -4, "middle": 2, "high": 9})
    return pd.DataFrame({"dose": dose, "score": rng.normal(gain, np.where(dose == "placebo", 9, deviation))})


def test_each_treatment_runs_as_it_would_alone_with_the_control(shipped, tmp_path):
    design, frame, state = shipped("three_doses"), doses(1100), tmp_path / "state.json"
    together = design.run(frame, **ARMS)
    assert [together[dose].name for dose in ("low", "high")] == ["no gain", "gain"]
    assert [outcome.warnings for outcome in together.values()] == [[]] * 3
    for part in (frame[:300], frame[300:]):
        in_parts = design.run(part, **ARMS, state=state)
    for dose, outcome in together.items():
        alone = design.run(frame[frame["dose"].isin([dose, "placebo"])], **ARMS)[dose]
        figures = [(own.samples, own.name, own.z) for own in (outcome, alone, in_parts[dose])]
        assert figures[1:] == [pytest.approx(figures[0])] * 2


def test_a_look_by_hand_is_for_the_treatments_that_go_on(shipped, tmp_path):
    design, frame = shipped("three_doses"), doses(1100)
    for rows in (280, 560):
        outcomes = design.run(frame[:rows], **ARMS, look=True, state=tmp_path / "state.json")
    assert [outcomes[dose].look for dose in ("low", "middle", "high")] == [1, 2, 1]


def test_the_command_says_which_to_drop(shipped, cli):
    shipped("three_doses").save("doses.npz")
    doses(300).to_csv("doses.csv", index=False)
    options = ["doses.npz", "doses.csv", "--column", "score", "--arm", "dose", "--control", "placebo"]
    text, found = cli("run", *options), cli("run", *options, "--json")
    assert all(words in text for words in ("Drop low:", "Go on with middle, and with the control", "not adjusted"))
    assert (len(found["groups"]), found["drop"], found["accepted"]) == (3, ["low"], ["high"])
    assert "does not go with treatments" in cli("run", *options, "--by", "dose", code=2)


def test_run_warns_of_a_lower_correlation_and_refuses_a_label_too_many(shipped):
    design, frame = shipped("three_doses"), doses(1100, deviation=20)
    (warning,) = [own for own in design.run(frame, **ARMS)["low"].warnings if "correlation" in own]
    assert warning.values["correlation"] == pytest.approx(81 / (81 + 400), abs=0.05)
    assert 0.026 < warning.values["error"] < 3 * design.pairwise_error
    frame.loc[5, "dose"] = "huge"
    with pytest.raises(InputError, match=r"treatments = 3.*'huge'"):
        design.run(frame, **ARMS)
    assert len(design.run(frame, **ARMS, skip="huge")) == 3
