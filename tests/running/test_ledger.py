"""Files that come again without a key, saved tests that two runs want, and what a run says back."""

import json
import threading
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import jde_lp
from jde_lp import InputError
from jde_lp.support import safe_writing

ARMS = {"arm": "arm", "control": "old"}


def codes(messages):
    return [message.code for message in messages]


def day(date, **changes):
    rows = {"date": f"2024-01-{date:02}", "arm": ["old", "new"], "k": [9 + date, 11], "n": 50}
    return pd.DataFrame(rows | changes)


def values(count, seed=0):
    return pd.Series(np.random.default_rng(seed).normal(0.2, 1, count).round(4))


def test_any_earlier_day_counts_once_and_another_day_with_its_numbers_counts(staged, saved):
    def run(frame, **options):
        return staged("rates").run(frame, "k", trials="n", **ARMS, resume=saved, **options)

    for date in (1, 2, 3):
        staged("rates").run(day(date), "k", trials="n", **ARMS, state=saved)
    for again in (run(day(1)), run(day(2)[::-1]), run(day(3), cumulative=True)):
        assert (again.samples, codes(again.notes), again.read["overlap"]["counted"]) == (300, ["repeat"], "once")
    added, other = run(day(2), cumulative=False), run(day(4, k=[11, 11]))
    assert (added.samples, codes(added.warnings), "key=COLUMN" in added.warnings[0]) == (400, ["overlap"], True)
    assert (other.samples, other.warnings, other.read["overlap"]) == (400, [], None)
    assert codes(run(pd.concat([day(3), day(4)])).warnings) == ["overlap"]
    assert [file["samples"] for file in other.files] == [100, 200, 300, 400]


@pytest.mark.parametrize(("ids", "samples"), [(None, 15), ([1, 2, 3, 4, 5], 15), (["a7", "c2", "b9", "x1", "k4"], 10)])
def test_ids_show_a_repeat_that_chance_explains_and_row_numbers_do_not(staged, saved, ids, samples):
    first, second = (
        pd.DataFrame({"x": [0, 1, 1, 0, 0]}),
        pd.DataFrame({"x": [1, 0, 0, 0, 1]} | ({"id": ids} if ids else {})),
    )
    *_, outcome = (staged("share").run(frame, "x", state=saved) for frame in (first, second, second))
    assert (outcome.samples, outcome.read["overlap"]["rows"]) == (samples, 5)


def test_dates_in_another_form_do_not_hide_a_repeat(staged, saved):
    frame = pd.concat([day(date, k=[20 + date, 50 - date], n=[60 + date, 70 - date]) for date in (13, 14, 15)])
    for dates in (frame.date, pd.to_datetime(frame.date).dt.strftime("%d/%m/%Y")):
        assert staged("rates").run(frame.assign(date=dates), "k", trials="n", **ARMS, state=saved).samples == 390


def test_values_that_recur_beyond_chance_count_once(staged, saved):
    x = values(19)
    outcomes = [staged("mean").run(rows, state=saved) for rows in (x[:7], x[7:14], x[7:14], x[:7], x)]
    assert [(outcome.samples, outcome.warnings) for outcome in outcomes] == [(n, []) for n in (7, 14, 14, 14, 19)]


@pytest.mark.parametrize("size", [1, 3, 9])
def test_survival_files_of_any_size_may_come_twice(staged, saved, size):
    frame = pd.DataFrame({"arm": ["old", "new"] * 5, "t": values(10) + 9, "died": 1, "entry": range(30, 40)})[:size]
    *_, again = (staged("hazards").run(frame, "t", event="died", entry="entry", **ARMS, state=saved) for _ in range(2))
    assert (again.samples, "overlap" in codes(again.warnings)) == (size, False)


def test_a_file_that_came_as_live_input_is_known_again(staged, cli):
    staged("rates").save("d.npz")
    flags = ["--column", "k", "--trials", "n", "--arm", "arm", "--control", "old", "--state", "s.json", "--json"]
    for date in (1, 2):
        cli("run", "d.npz", "-", *flags, stdin=day(date, k=[30 + date, 41], n=100 - date).to_csv(index=False))
    day(2, k=[32, 41], n=98).to_csv("x.csv", index=False)
    result = cli("run", "d.npz", "x.csv", *flags)
    assert ("count twice" in result["warnings"][0], result["read"]["files"][1]["new_rows"]) == (True, 2)


def test_two_runs_at_once_lose_no_rows(staged, saved):
    design = staged("mean")
    runs = [threading.Thread(target=design.run, args=[values(3, seed)], kwargs={"state": saved}) for seed in range(5)]
    for run in runs:
        run.start()
    for run in runs:
        run.join()
    assert design.run(None, state=saved).samples == 15
    assert [path.name for path in saved.parent.iterdir()] == [saved.name]


def test_a_run_gives_up_on_a_file_that_stays_in_use(staged, saved, monkeypatch):
    monkeypatch.setattr(safe_writing, "_PATIENCE", 0)
    with safe_writing.locked(saved), pytest.raises(InputError, match="in use by another run"):
        staged("mean").run(values(3), state=saved)


def test_a_forsaken_scratch_folder_is_cleared_and_one_in_use_is_not(staged, saved):
    (forsaken := saved.with_name(".jde-lp-0123456789ab")).mkdir()
    with safe_writing.replacing(saved.with_name("other.txt")) as scratch:
        scratch.write_text("kept")
        staged("mean").run(values(3), state=saved)
    assert (forsaken.exists(), saved.with_name("other.txt").read_text()) == (False, "kept")


def test_saving_over_another_test_keeps_it(staged, saved):
    design = staged("mean")
    outcomes = [design.run(values(count), save=saved, seed=0) for count in (5, 3, 3, 4)]
    assert [codes(outcome.warnings) for outcome in outcomes] == [[], ["previous_kept"], [], ["previous_kept"]]
    assert [design.resume(f"{saved}{end}").state.samples for end in (".previous", ".previous-2", "")] == [5, 3, 4]


def test_damage_to_the_ledger_names_the_file(staged, saved):
    staged("mean").run(pd.DataFrame({"id": range(30), "x": values(30) + 3}), "x", key="id", state=saved)
    whole = json.loads(saved.read_text())
    broken = [whole | {part: whole[part] | {key: "x"}} for part in ("keys", "late") for key in ("shape", "numbers")]
    for content in (*broken, whole | {"files": [3]}, {key: x for key, x in whole.items() if key != "observations"}):
        saved.write_text(json.dumps(content))
        with pytest.raises(InputError, match=r"trial\.json is damaged") as caught:
            staged("mean").run(None, state=saved)
        assert caught.value.code == "damaged_file"


@pytest.mark.parametrize(("options", "version"), [({}, 2), ({"look": True}, 3), ({"key": "id"}, 4)])
def test_a_saved_test_has_the_least_version_that_states_it(staged, saved, options, version):
    staged("mean").run(pd.DataFrame({"id": range(20), "x": values(20)}), "x", **options, state=saved)
    assert json.loads(saved.read_text())["format_version"] == version


def test_an_empty_file_does_not_begin_a_test_again(staged, saved):
    saved.touch()
    with pytest.raises(InputError, match=r"trial\.json is empty"):
        staged("mean").run(values(3), state=saved)


def test_a_run_says_back_what_it_read(staged):
    outcome = staged("rates").run(pd.concat([day(1), day(2, n=[1150, 1050])]), "k", trials="n", **ARMS)
    assert outcome.summary()[0] == (
        "Read 2,300 subjects from `k` in the frame (trials `n`): old 21 of 1,200 (1.75 %), new 22 of 1,100 (2 %)."
    )
    assert outcome.to_dict()["read"]["arms"][1] == {"label": "new", "size": 1100, "total": 22, "mean": 0.02}


@pytest.mark.parametrize(
    ("rows", "outcome", "code"), [("1\n" * 20, "effect", 0), ("1\n", "continue", 5), ("0\n" * 20, "null", 6)]
)
def test_a_pipeline_gets_the_outcome_and_its_exit_code(staged, cli, rows, outcome, code):
    staged("share").save("d.npz")
    assert cli("run", "d.npz", "-", "--expect", "Effect", "--quiet", stdin=rows, code=code) == f"{outcome}\n"


def test_groups_give_the_highest_exit_code_and_a_wrong_name_takes_no_data(staged, cli):
    staged("share").save("d.npz")
    Path("x.csv").write_text("g,x\n" + "a,1\n" * 20 + "b,1\n")
    assert (
        cli("run", "d.npz", "x.csv", "--by", "g", "--expect", "effect", "--quiet", code=5) == "a: effect\nb: continue\n"
    )
    assert "Did you mean 'effect'" in cli("run", "d.npz", "x.csv", "--expect", "efect", "--state", "s.json", code=2)
    assert not Path("s.json").exists()


def test_z_gives_the_test_that_estimates_give(staged):
    frame = pd.DataFrame({"hr": [0.8, 0.4], "se": [0.45, 0.32], "n": [20, 40]})
    by_z = staged("hazards").run(frame.assign(z=-np.log(frame.hr) / frame.se), z="z", samples="n")
    expected = staged("hazards").run(frame, estimate="hr", se="se")
    assert (by_z.name, by_z.z, by_z.p_value) == ("effect", pytest.approx(expected.z), pytest.approx(expected.p_value))
    assert by_z.plain_estimate < 1


def test_summaries_give_the_test_that_their_subjects_give(staged, saved):
    frame = pd.DataFrame({"day": np.arange(60) // 15, "arm": ["old", "new"] * 30, "x": values(60)})
    days = frame.groupby(["day", "arm"]).x.agg(["mean", "std", "count"]).reset_index()
    for part in (days[:3], days[3:]):
        outcome = staged("means").run(part, "mean", deviation="std", samples="count", **ARMS, state=saved)
    expected = staged("means").run(frame, "x", **ARMS)
    assert [look["z"] for look in outcome.looks] == pytest.approx([look["z"] for look in expected.looks])


def test_complex_rows_are_run_saved_and_fed_as_apply_takes_them(saved):
    hypotheses = [jde_lp.Hypothesis(name, power, mean=1j, max_error=0.05) for name, power in (("a", 1), ("b", 3))]
    design = jde_lp.design(jde_lp.Problem(jde_lp.NormalVariance(), hypotheses, horizon=14, min_samples=5))
    x = values(14).to_numpy() + 1j * values(14, 1).to_numpy()
    design.run(pd.DataFrame({"i": x.real, "q": x.imag})[:4], "i", imaginary="q", state=saved)
    monitor = design.resume(saved)
    assert monitor.observations == x[:4].tolist()
    assert any(map(monitor.feed, x[4:]))
    for state in (monitor.state, design.run(pd.Series(x), state=saved)):
        assert [state.samples, state.decision] == design.apply(x).iloc[0, :2].tolist()


def test_a_real_design_refuses_an_imaginary_part(staged):
    with pytest.raises(InputError, match="imaginary part"):
        staged("mean").monitor(seed=0).update(np.complex128(2j))


def test_rows_of_start_and_stop_are_not_taken_for_lifetimes(staged):
    start = np.random.default_rng(0).uniform(0, 90, 40).round()
    frame = pd.DataFrame({"id": np.arange(40) // 2, "arm": ["old", "new"] * 20, "start": start, "stop": start + 9})
    options = {"column": "stop", "event": "died", "entry": "start", **ARMS}
    with pytest.raises(InputError, match=r"rows of \(start, stop\)"):
        staged("hazards").run(frame.assign(died=0), **options)
    assert "start_stop" in codes(staged("hazards").run(frame.assign(died=0).drop(columns="id"), **options).warnings)


def test_a_huge_file_is_read_only_as_far_as_needed_unless_it_is_sorted(staged, tmp_path, monkeypatch):
    for name, size in (("_HUGE", 1000), ("_HEAD", 200), ("_TAIL", 100)):
        monkeypatch.setattr(f"jde_lp.running.feeding.huge_files.{name}", size)
    (path := tmp_path / "x.csv").write_text("x\n" + "0\n" * 3000)
    outcome = staged("share").run(path)
    assert (outcome.samples, outcome.ignored_rows, outcome.read["complete"]) == (20, 2980, False)
    path.write_text("x\n" + "0\n" * 2000 + "1\n" * 1000)
    assert codes(staged("share").run(path).warnings) == ["sorted_rows"]


def test_the_report_shows_each_look_and_keeps_labels_as_text(staged, tmp_path):
    frame = pd.DataFrame({"arm": ["old", "<b>"] * 20, "x": values(40)})
    outcome = staged("means").run(frame, "x", **ARMS, report=tmp_path / "r.html")
    page = (tmp_path / "r.html").read_text(encoding="utf-8")
    assert all(part in page for part in ("&lt;b&gt;", f"z = {outcome.looks[0]['z']:.3f}", "Conditional power", "<img"))
    assert "<b>" not in page
