"""The judge of columns, on tables whose truth is known. Most have headings that say nothing."""

from functools import cache

import numpy as np
import pandas as pd
import pytest

import jde_lp
from jde_lp.api.columns import suggest_columns

COUNTED = ("column", "trials", "failure_counts", "exposure", "count", "samples", "event")
problem = cache(jde_lp.load_problem)


def ids(rng, rows):
    kinds = [np.arange(rows) + 1, np.arange(rows)[::-1] + 5000, rng.integers(1, 4, rows).cumsum() + 700]
    kinds += [rng.permutation(rows) + 1, rng.integers(10**7, 10**8, rows), [f"u{k:x}" for k in range(rows)]]
    return kinds[rng.integers(len(kinds))]


def dates(rng, days):
    moments = pd.Timestamp("2024-01-01") + pd.to_timedelta(days, "D")
    kinds = [moments, moments.strftime("%d/%m/%Y"), moments.strftime("%Y%m%d").astype(int)]
    return [*kinds, moments.as_unit("ms").asi8, moments.as_unit("s").asi8][rng.integers(5)]


def arms(rng, rows):
    return np.resize([("A", "B"), ("vanha", "uusi"), ("control", "new")][rng.integers(3)], rows)


def visitors(rng, rows=400):
    return "web_lift", {"column": rng.binomial(1, 0.1, rows), "arm": arms(rng, rows)}, np.arange(rows) // 20


def days(rng, rows=48):
    trials = rng.poisson(10 ** rng.uniform(2, 5), rows)
    return (
        "web_lift",
        {"column": rng.binomial(trials, 0.1), "trials": trials, "arm": arms(rng, rows)},
        np.arange(rows) // 2,
    )


def batches(rng, rows=40):
    return "defects", {"column": rng.binomial(50, 0.1, rows), "trials": np.full(rows, 50)}, np.arange(rows)


def patients(rng, rows=200):
    truth = {"column": rng.exponential(300, rows).round(), "event": rng.binomial(1, 0.6, rows), "arm": arms(rng, rows)}
    return "survival", truth, np.arange(rows) * 2


@pytest.mark.parametrize("table", [visitors, days, batches, patients])
@pytest.mark.parametrize("seed", range(8))
def test_values_alone_find_the_columns(table, seed):
    model, truth, day = table(rng := np.random.default_rng(seed))
    truth |= {"id": ids(rng, len(day)), "entry": dates(rng, day)}
    names = {role: f"kenttä{place}" for place, role in enumerate(rng.permutation(list(truth)))}
    found = suggest_columns(problem(model), pd.DataFrame({name: truth[role] for role, name in names.items()}))
    for role in truth.keys() - {"id", "entry"}:
        assert found[role] == [names[role]]
    assert not {names["id"], names["entry"]} & {name for role in COUNTED for name in found[role]}
    assert found["entry"][:1] == [names["entry"]] * (table is patients)
    assert "trials" in truth or not found["trials"]


@pytest.mark.parametrize(
    ("model", "text", "expected"),
    [
        (
            "web_lift",
            "variant,visitors,clicks,conversions A,1904,568,90 B,1955,583,105",
            {"column": ["conversions", "clicks"], "trials": ["visitors", "clicks"]},
        ),
        ("web_lift", "arm,successes,trials A,1904,90 B,1955,105", {"column": ["trials"], "trials": ["successes"]}),
        ("web_lift", "treated,outcome 1,0 0,0 1,1 0,1 1,0", {"column": ["outcome"], "arm": ["treated"]}),
        ("web_lift", "Tag,Gruppe,Besucher,Käufe 1,A,190,9 1,B,195,12", {"column": ["Käufe"], "trials": ["Besucher"]}),
        ("phase_two", "failures,successes,trials 7,3,10 8,2,10", {"column": ["successes"], "trials": ["trials"]}),
        ("defects", "item,size_mm,defective 1,24,0 2,26,0 3,25,1", {"column": ["defective"], "trials": []}),
        ("defects", "passed,inspected 18,20 19,20", {"column": []}),
        ("defects", "line,result A,Pass B,Fail A,Pass", {"column": ["result"]}),
        ("five_looks", "baseline_score,outcome 34,35 50,59", {"column": ["outcome", "baseline_score"]}),
        (
            "survival",
            "arm,event_date,entered,days,ecog_status,event "
            "a,2025-01-03,2024-01-03,366,1,0 b,2024-02-03,2024-01-09,25,0,1",
            {"column": ["days"], "event": ["event", "ecog_status"], "entry": ["entered"]},
        ),
        ("survival", "events,hr,se 205,0.78,0.141 290,0.73,0.118", {"se": ["se"], "samples": ["events"]}),
    ],
)
def test_headings_rank_what_the_values_allow(tmp_path, model, text, expected):
    (tmp_path / "data.csv").write_text(text.replace(" ", "\n"), encoding="utf-8")
    found = suggest_columns(problem(model), tmp_path / "data.csv")
    assert {role: found[role] for role in expected} == expected


def test_a_choice_narrows_the_rest_and_a_frames_labels_stay():
    frame = pd.DataFrame({0: [190, 195], 1: [56, 58], 2: [9, 12]})
    assert suggest_columns(problem("phase_two"), frame)["column"] == [2, 1]
    assert suggest_columns(problem("phase_two"), frame, column=1)["trials"] == [0]
    with pytest.raises(jde_lp.InputError, match="Did you mean 'trials'"):
        suggest_columns(problem("phase_two"), frame, trails=0)


def test_later_rows_are_seen_too(tmp_path):
    """Sorted by arm, with more successes than trials only near the end."""
    frame = pd.DataFrame({"arm": np.repeat(["A", "B"], 2000), "orders": np.resize([2, 5, 3], 4000), "users": 9})
    frame.to_csv(tmp_path / "data.csv", index=False)
    assert suggest_columns(problem("web_lift"), tmp_path / "data.csv")["arm"] == ["arm"]
    frame.loc[3900, "orders"] = 10
    assert suggest_columns(problem("web_lift"), frame)["trials"] == []
