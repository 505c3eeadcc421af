"""With a key, each row counts once, however the files come."""

import numpy as np
import pandas as pd
import pytest
from running.made_data import known_on

import jde_lp
from jde_lp import InputError

ARMS = {"arm": "arm", "control": "old"}
SURVIVAL = {"column": "x", "event": "died", "entry": "entry", **ARMS}
OF_THE_CALL = dict.fromkeys(("read", "notes", "last_line", "ignored_rows"))


def patients(rng, count=130):
    frame = pd.DataFrame({"arm": rng.choice(["old", "new"], count), "x": rng.exponential(300, count).round(3)})
    return frame.assign(
        id=range(count), entry=np.sort(rng.uniform(0, 400, count)).round(3), died=rng.random(count) < 0.8
    )


def data_set(shape, rng):
    """A design's name, rows with the key `id`, and their options."""
    rows = pd.DataFrame({"id": [f"r{row}" for row in range(70)], "x": rng.normal(0.2, 1, 70).round(3)})
    arms = rng.choice(["old", "new"], 70)
    if shape == "totals":
        return "share", rows[:15].assign(n=(n := rng.integers(9, size=15)), x=rng.binomial(n, 0.4)), {"trials": "n"}
    if shape == "daily totals":
        days = pd.DataFrame({"id": np.repeat(pd.date_range("2024-01-01", periods=5), 2), "arm": ["old", "new"] * 5})
        return "rates", days.assign(x=rng.binomial(100, 0.22, 10), n=100), {"trials": "n", **ARMS}
    if shape == "estimates":
        return "hazards", rows[:3].assign(x=rng.uniform(0.5, 1, 3), se=[0.45, 0.32, 0.26]), {"se": "se"}
    if shape == "groups":
        return (
            "mean",
            pd.concat([rows.assign(g="a"), rows.assign(g="b", x=-rows.x)]).sort_index(kind="stable"),
            {"by": "g"},
        )
    if shape == "skipped":
        return "mean", rows.assign(x=rows.x.mask(rng.random(70) < 0.2)), {"skip_missing": True}
    if shape == "survival":
        return "hazards", patients(rng), SURVIVAL
    if shape == "pairs":
        return "pairs", rows.assign(arm=arms, x=rows.x > 0.5 * (arms == "old")), ARMS
    return ("mean", rows, {}) if shape == "singles" else ("means", rows.assign(arm=arms), ARMS)


def files_of(frame, shape, rng):
    """Each may reach back over earlier ones, and any may come again later."""
    ends = [*np.unique(rng.integers(1, len(frame) + 1, 4)).tolist(), len(frame)]
    starts = [int(rng.integers(end + 1)) if rng.random() < 0.5 else end for end in [0, *ends[:-1]]]
    files = [frame[start:end] for start, end in zip(starts, ends, strict=True) if start < end]
    if shape == "survival":
        files = [*(known_on(frame, day) for day in np.sort(rng.uniform(100, 700, 3))), frame]
    order = [place for last in range(len(files)) for place in [last, rng.integers(last + 1)][: rng.integers(1, 3)]]
    return [files[place] for place in order]


def figures(outcomes):
    tests = outcomes.values() if isinstance(outcomes, dict) else [outcomes]
    flat = pd.json_normalize([test.to_dict() | OF_THE_CALL | {"looks": None} for test in tests]).to_dict("records")
    numbers = [[look["samples"], look["statistic"][0]] for test in tests for look in test.last_looks(9)]
    return [{key: pytest.approx(x, nan_ok=True) for key, x in test.items()} for test in flat], flat, np.array(numbers)


SHAPES = ["singles", "skipped", "totals", "pairs", "subjects", "daily totals", "survival", "estimates", "groups"]


@pytest.mark.parametrize("shape", SHAPES)
def test_any_way_of_handing_in_a_data_set_gives_the_outcome_of_one_run(staged, tmp_path, monkeypatch, shape):
    def interrupt(*_):
        raise KeyboardInterrupt

    monkeypatch.setattr("jde_lp.running.data.journal._LONG", 12)
    for seed in range(3):
        name, frame, options = data_set(shape, rng := np.random.default_rng(seed))
        design, state = staged(name), tmp_path / f"{seed}.json"
        options = {"estimate" if shape == "estimates" else "column": "x", "seed": seed, "overrun": seed == 2} | options
        for file in files_of(frame, shape, rng):
            if rng.random() < 0.3:
                with monkeypatch.context() as patch, pytest.raises(KeyboardInterrupt):
                    patch.setattr("os.fsync", interrupt)
                    design.run(file, **options, key="id", state=state)
            outcome = design.run(file, **options, key="id", state=state)
        (expected, _, looks), (_, found, own_looks) = figures(design.run(frame, **options)), figures(outcome)
        assert found == expected
        assert own_looks == pytest.approx(looks)


@pytest.fixture
def days():
    return pd.DataFrame({"day": ["2024-01-01", "2024-01-02", "2024-01-03"], "k": [1, 2, 1], "n": [4, 5, 6]})


def test_what_a_key_refuses_names_it_and_changes_nothing(staged, saved, days):
    def run(frame, key="day"):
        return staged("share").run(frame, "k", trials="n", key=key, state=saved)

    run(days[:2])
    before = saved.read_bytes()
    for frame, code, message in (
        (
            days.replace({"k": {2: 3}}),
            "key_changed",
            "position 1: .*'2024-01-02' has changed: .* has 2, 5, .* has 3, 5",
        ),
        (days.iloc[[2, 2]], "key_recurs", "'2024-01-03' recurs"),
        (days.assign(day=["1/1/2024", "1/2/2024", "1/3/2024"]), "key_form", "none would match"),
    ):
        with pytest.raises(InputError, match=message) as caught:
            run(frame)
        assert (caught.value.code, caught.value.field) == (code, "key")
    with pytest.raises(InputError, match="Resume it with key=COLUMN"):
        run(days, key=None)
    assert saved.read_bytes() == before
    assert run(days.assign(day=pd.to_datetime(days.day))).samples == 15


def test_a_skipped_value_may_be_filled_in_and_its_old_file_come_again(staged, saved):
    early, later = (pd.DataFrame({"id": [7, 8, 9], "x": [1, x, 0]}) for x in ("pending", 1))
    outcomes = [staged("share").run(x, "x", key="id", skip="pending", state=saved) for x in (early, later, early)]
    assert [(x.samples, x.skipped_rows) for x in outcomes] == [(2, 1), (3, 0), (3, 0)]


def test_rows_behind_a_known_gap_are_known_too(staged, saved):
    frame = pd.DataFrame({"id": [7, 8, 9, 10], "x": [1, None, 0, 1]})
    staged("share").run(frame[:2], "x", key="id", skip_missing=True, state=saved)
    assert [staged("share").run(frame, "x", key="id", state=saved).samples for _ in range(2)] == [3, 3]


def test_a_time_on_test_may_grow_or_end_but_not_shrink(staged, saved):
    def run(times, failed):
        frame = pd.DataFrame({"unit": ["a", "b"], "t": times, "failed": failed})
        return staged("rate").run(frame, "t", event="failed", key="unit", state=saved)

    run([1.0, 2.0], [0, 0])
    assert run([1.5, 3.5], [1, 0]).plain_estimate == pytest.approx(1 / 5)
    for times, failed, key in (([1.5, 3.0], [1, 0], "b"), ([2.0, 3.5], [1, 0], "a")):
        with pytest.raises(InputError, match=f"key '{key}' has changed"):
            run(times, failed)


def test_subjects_whom_a_look_missed_are_refused(staged, saved):
    frame, design = patients(np.random.default_rng(0)), staged("hazards")
    assert design.run(frame[::2], **SURVIVAL, key="id", state=saved).look
    with pytest.raises(InputError, match="entered before the day of look"):
        design.run(frame[1::2], **SURVIVAL, key="id", state=saved)


def test_a_test_without_keys_takes_them_from_all_its_rows(staged, saved):
    _, frame, _ = data_set("singles", np.random.default_rng(0))
    staged("mean").run(frame[:9], "x", state=saved)
    assert [staged("mean").run(x, "x", key="id", state=saved).samples for x in (frame[:12], frame[3:15])] == [12, 15]


def test_rows_after_an_overruled_stop_are_taken_up(saved):
    hypotheses = [jde_lp.Hypothesis("no", 0.3, max_error=0.05), jde_lp.Hypothesis("yes", 0.55, max_error=0.2)]
    design = jde_lp.design(jde_lp.Problem(jde_lp.Bernoulli(), hypotheses, looks=[10, 20, 30], binding=False))
    frame = pd.DataFrame({"id": range(18), "x": [0] * 10 + [1] * 8})
    assert design.run(frame[:14], "x", key="id", state=saved).name == "no"
    assert design.run(frame[14:], "x", key="id", state=saved, ignore_futility=True).samples == 18


def test_the_saved_file_grows_no_faster_than_the_rows(staged, saved):
    frame, sizes = pd.DataFrame({"id": range(1000, 9000), "x": np.random.default_rng(0).normal(size=8000)}), []
    for end in (2000, 2000, 8000):
        staged("mean").run(frame[:end], "x", key="id", state=saved)
        sizes.append(saved.stat().st_size)
    assert sizes[1] < 1.01 * sizes[0]
    assert sizes[2] < 4 * sizes[0]
