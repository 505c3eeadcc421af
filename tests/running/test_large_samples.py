"""Rows for a design whose standard error comes from the data: subjects, daily totals, lifetimes and estimates."""

import json

import numpy as np
import pandas as pd
import pytest
from running.made_data import known_on
from scipy import stats

import jde_lp
from jde_lp import Hypothesis, InputError, Problem

ARMS = {"arm": "arm", "control": "old"}


def design_for(null, alternative, looks, **keys):
    hypotheses = [
        Hypothesis("null", region=null, max_error=0.025, accept_early=False),
        Hypothesis("effect", region=alternative, max_error=0.2),
    ]
    return jde_lp.design(Problem(jde_lp.LargeSample(**keys), hypotheses, looks=looks))


@pytest.fixture(scope="module")
def means():
    return design_for((-np.inf, 0), (1.0, np.inf), [60, 120, 180], effect="mean-difference", deviation=2)


@pytest.fixture(scope="module")
def rates():
    return design_for((0, 1), (1.5, np.inf), [300, 600, 900], effect="rate-ratio", baseline=0.2)


@pytest.fixture(scope="module")
def hazards():
    return design_for((1, np.inf), (0, 0.5), [30, 55, 80], effect="hazard-ratio")


def subjects(count, draw, seed=0):
    rng = np.random.default_rng(seed)
    return pd.DataFrame({"arm": rng.choice(["old", "new"], count), "x": draw(rng, count)})


def of_arms(frame):
    return frame[frame.arm == "new"], frame[frame.arm == "old"]


def z_of(outcome):
    return [look["z"] for look in outcome.looks]


def test_each_look_is_welchs_test_however_the_rows_come(means, saved):
    frame = subjects(200, lambda rng, count: rng.normal(50, 2, count))
    welch = [
        stats.ttest_ind(*(x.x for x in of_arms(frame[:n])), equal_var=False, alternative="greater")
        for n in (60, 120, 180)
    ]
    expected = pytest.approx([stats.norm.isf(test.pvalue) for test in welch], abs=1e-6)
    outcome = means.run(frame, **ARMS)
    assert (z_of(outcome), outcome.ignored_rows, sum(outcome.arm_sizes)) == (expected, 20, 180)
    means.run(frame[:70], **ARMS, save=saved)
    for later in (frame[70:], frame):
        assert z_of(means.run(later, **ARMS, resume=saved)) == expected
    monitor = means.resume(saved)
    assert any(monitor.feed((arm == "new", x)) for arm, x in frame[70:].to_numpy())
    assert (monitor.state.z, len(monitor.observations)) == (pytest.approx(outcome.z), 180)


def test_two_files_two_sheets_and_two_columns_hold_the_same_subjects(means, cli):
    frame = subjects(60, lambda rng, count: rng.normal(50, 2, count), seed=3)
    new, old = (rows[["x"]].reset_index(drop=True) for rows in of_arms(frame))
    expected = pytest.approx(means.run(frame, **ARMS).z)
    assert len(new) != len(old)
    assert means.run(new, control_file=old).z == expected
    assert means.run(new.join(old.add_suffix("0"), how="outer"), "x", versus="x0", skip_missing=True).z == expected
    with pd.ExcelWriter("arms.xlsx") as book:
        new.to_excel(book, sheet_name="new", index=False)
        old.to_excel(book, sheet_name="old", index=False)
    means.save("d.npz")
    assert cli("run", "d.npz", "arms.xlsx", "--sheet", "new", "--control-sheet", "old", "--json")["z"] == expected
    assert "rows of its own" in cli("run", "d.npz", "arms.xlsx", "--sheet", "old", "--control-sheet", "OLD", code=2)
    old.astype(str).replace(str(old.x[2]), "oops").to_csv("old.csv", index=False)
    assert "old.csv, line 4" in cli("run", "d.npz", "arms.xlsx", "--sheet", "new", "--control-file", "old.csv", code=2)


def test_arms_one_after_the_other_wait_and_are_noticed(means):
    outcome = means.run(subjects(400, lambda rng, count: rng.normal(size=count)).sort_values("arm"), **ARMS)
    assert (outcome.name, outcome.samples, outcome.p_value, z_of(outcome)) == ("null", 180, None, [None] * 3)
    assert all(part in " ".join(outcome.warnings) for part in ("has no subjects", "mismatch", "All rows of one arm"))


def test_daily_totals_move_each_look_to_the_end_of_a_row(rates, saved):
    days = pd.DataFrame({"arm": ["old", "new"] * 5, "k": [20, 22, 25, 21, 19, 24, 26, 23, 18, 21], "n": 110})
    outcome = rates.run(days, "k", trials="n", **ARMS)
    assert [look["samples"] for look in outcome.looks] == [330, 660, 990]
    assert (outcome.last_line, outcome.ignored_rows, outcome.decision_shares) == (8, 1, None)
    assert outcome.design.error[0] <= 0.025 * 1.001
    new, old = (rows[["k", "n"]].sum() for rows in of_arms(days[:9]))
    table = [[arm.k, arm.n - arm.k] for arm in (new, old)]
    assert outcome.z**2 == pytest.approx(stats.chi2_contingency(table, correction=False).statistic, rel=0.01)
    days["misses"] = days.n - days.k
    rates.run(days[:6], "k", failure_counts="misses", **ARMS, save=saved)
    assert z_of(rates.run(days, "k", trials="n", **ARMS, resume=saved)) == pytest.approx(z_of(outcome))


def test_one_total_for_each_arm_is_one_look(rates):
    outcome = rates.run(pd.DataFrame({"arm": ["old", "new"], "k": [200, 300], "n": 1000}), "k", trials="n", **ARMS)
    assert (outcome.name, outcome.samples, outcome.look) == ("effect", 2000, 1)


def test_a_table_of_counts_is_one_look(rates):
    frame = subjects(300, lambda rng, count: rng.binomial(1, 0.2, count))
    table = frame.value_counts().reset_index()
    assert z_of(rates.run(table, "x", count="count", **ARMS)) == pytest.approx(z_of(rates.run(frame, **ARMS)))


def patients():
    rng = np.random.default_rng(1)
    frame = subjects(160, lambda rng, count: np.ceil(rng.exponential(300, count)), seed=1)
    return frame.assign(entry=np.sort(rng.integers(400, size=160)), died=rng.random(160) < 0.8)


def log_rank(frame):
    new, old = (stats.CensoredData.right_censored(rows.x, ~rows.died) for rows in of_arms(frame))
    return stats.logrank(old, new).statistic


def test_entries_cut_the_data_on_the_day_of_each_looks_last_event(hazards, saved):
    frame, options = patients(), {"column": "x", "event": "died", **ARMS}
    days = np.sort((frame.entry + frame.x)[frame.died])[[29, 54, 79]]
    cuts = [known_on(frame, day) for day in days]
    expected = [(cut.died.sum(), pytest.approx(log_rank(cut), abs=1e-6)) for cut in cuts]
    dated = frame.assign(entry=pd.Timestamp("2024-01-01") + pd.to_timedelta(frame.entry, "D"))
    hazards.run(known_on(frame, days[0] + 20), entry="entry", **options, save=saved)
    outcomes = [
        hazards.run(frame, entry="entry", **options, resume=saved),
        hazards.run(dated, entry="entry", **options),
    ]
    for look, cut in enumerate(cuts):  # without entries, each file is one analysis
        hazards.run(cut, **options, resume=saved if look else None, save=saved)
    for outcome in (*outcomes, hazards.run(None, resume=saved)):
        assert [(look["samples"], look["z"]) for look in outcome.looks] == expected


def test_survival_data_that_cannot_follow_the_saved_look(hazards, saved):
    frame, options = patients(), {"column": "x", "event": "died", **ARMS}
    days = np.sort((frame.entry + frame.x)[frame.died])
    first, second = known_on(frame, days[29]), known_on(frame, days[54])
    hazards.run(first, **options, save=saved)
    with pytest.raises(InputError, match=r"The past has changed: 100\.0% of the events"):
        hazards.run(second.assign(x=second.x / 30.4), **options, resume=saved)
    with pytest.raises(InputError, match="out of order"):
        hazards.run(known_on(frame, days[20]), **options, resume=saved, cumulative=True)
    with pytest.raises(InputError, match="needs new data"):
        hazards.run(first, **options, resume=saved)
    assert "no events yet" in hazards.run(first.assign(died=False), **options).notes[0]


ESTIMATES = {"estimate": "hr", "se": "se"}


def test_each_estimate_is_a_look(hazards, saved):
    frame = pd.DataFrame({"hr": [0.8, 0.7, 0.55], "se": [0.36, 0.27, 0.22], "n": [30, 58, 80]})
    expected = pytest.approx(-np.log(frame.hr) / frame.se)
    planned, moved = hazards.run(frame, **ESTIMATES), hazards.run(frame, **ESTIMATES, samples="n")
    assert (z_of(planned), planned.replanned, planned.plain_estimate) == (expected, False, 0.55)
    assert (z_of(moved), [look["samples"] for look in moved.looks]) == (expected, [30, 58, 80])
    assert planned.confidence_interval[0] < planned.median_unbiased_estimate < planned.confidence_interval[1] < 1
    hazards.run(frame[:2], **ESTIMATES, save=saved)
    for later in (frame, frame[1:], frame[2:]):
        assert z_of(hazards.run(later, **ESTIMATES, resume=saved)) == expected
    with pytest.raises(InputError, match="position 1: the past has changed: look 2"):
        hazards.run(frame.replace(0.7, 0.71), **ESTIMATES, resume=saved)
    assert "do not fall" in hazards.run(frame.assign(se=0.36), **ESTIMATES).warnings[-1]


def test_an_estimate_of_a_mean_brings_its_own_unit(shipped):
    outcome = shipped("five_looks").run(pd.DataFrame({"b": [1.2], "se": [0.3]}), estimate="b", se="se")
    assert (outcome.name, outcome.samples, outcome.p_value) == ("effect", 22, pytest.approx(stats.norm.sf(4), rel=0.01))
    assert outcome.confidence_interval == pytest.approx(stats.norm(1.2, 0.3).interval(0.95), abs=1e-3)


@pytest.mark.parametrize(
    ("rows", "samples", "message"),
    [
        ([(0.9, 0.3, 30), (0.9, 0, 55)], "n", "position 1: the standard error must be"),
        ([(0.9, 0.3, 30), (-0.1, 0.2, 55)], "n", "position 1: .*not its logarithm"),
        ([(0.9, 0.3, 30), (0.9, 0.2, 28)], "n", "position 1: the sizes must rise"),
        ([(0.9, 0.3, 30.5)], "n", "position 0: The number of samples is 30.5"),
        ([(0.9, 0.3, 0)] * 4, None, "position 3: this is one analysis more"),
    ],
)
def test_bad_estimates_name_their_row(hazards, rows, samples, message):
    with pytest.raises(InputError, match=message):
        hazards.run(pd.DataFrame(rows, columns=["hr", "se", "n"]), **ESTIMATES, samples=samples)


def shaped(name, rates, hazards):
    """A design, rows for it, and their options."""
    if name == "estimates":
        return hazards, pd.DataFrame({"hr": [0.8, 0.7], "se": [0.36, 0.27]}), ESTIMATES
    if name == "table":
        table = pd.DataFrame({"arm": ["old", "new"] * 4, "x": [0, 0, 1, 1] * 2, "n": [62, 58, 13, 17, 61, 55, 16, 18]})
        return rates, table, {"column": "x", "count": "n", **ARMS}
    frame = patients()
    frame = known_on(frame, np.sort((frame.entry + frame.x)[frame.died])[20])
    return hazards, frame, {"column": "x", "event": "died", "entry": "entry", **ARMS}


@pytest.mark.parametrize("name", ["estimates", "table", "survival"])
def test_groups_in_two_pieces_are_as_one_test_in_one(rates, hazards, saved, name):
    design, frame, options = shaped(name, rates, hazards)
    first, second = (
        pd.concat([x.assign(g=g) for g in "ab"]) for x in (frame[: len(frame) // 2], frame[len(frame) // 2 :])
    )
    design.run(first, by="g", **options, save=saved)
    whole, pieces = design.run(frame, **options), design.run(second, by="g", **options, resume=saved)
    assert [(x.samples, x.look, x.z) for x in pieces.values()] == [
        (whole.samples, whole.look, pytest.approx(whole.z))
    ] * 2


@pytest.mark.parametrize("name", ["estimates", "table", "survival"])
def test_damage_to_any_part_of_a_saved_test_is_a_clear_error_or_harmless(rates, hazards, saved, name):
    design, frame, options = shaped(name, rates, hazards)
    expected = design.run(frame, **options, look=name == "survival", save=saved).looks

    def damaged(entry):
        yield from (None, "x", -1, [], 1e300)
        for key in entry if isinstance(entry, dict) else range(len(entry))[:1] if isinstance(entry, list) else ():
            for part in damaged(entry[key]):
                yield entry | {key: part} if isinstance(entry, dict) else [part, *entry[1:]]

    refused = 0
    for content in damaged(json.loads(saved.read_text())):
        saved.write_text(json.dumps(content))
        try:
            looks = design.run(None, resume=saved).looks
        except InputError:
            refused += 1
        else:
            assert [look["z"] for look in looks] == pytest.approx([look["z"] for look in expected])
    assert refused > 50
