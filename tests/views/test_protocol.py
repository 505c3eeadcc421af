"""The protocol: its boundaries must be the rule, and its figures those of the rule."""

import csv
import html
import json
import math
from dataclasses import replace
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Exponential, Grid, Hypothesis, Problem
from jde_lp.running.rule import Regions, Rule
from jde_lp.views.protocol import protocol

RPACT = json.loads((Path(__file__).parents[1] / "running" / "inference" / "stagewise_rpact.json").read_text())


@pytest.mark.parametrize("name", ["binding", "non_binding"])
def test_on_rpacts_boundaries_it_has_rpacts_levels_and_spending(shipped, name):
    theirs, sizes, record = RPACT["designs"][name], RPACT["sizes"], shipped("five_looks")._record
    edges = [*zip(theirs["futility"], theirs["efficacy"], strict=False), theirs["efficacy"][-1:]]
    regions = [
        Regions((np.divide(z, n**0.5),), np.array([0, 2, 1][:: 3 - len(z)])) for z, n in zip(edges, sizes, strict=True)
    ]
    problem = replace(record.problem, looks=sizes, horizon=None, batch=1, binding=name == "binding")
    rule = Rule([record.rule.regions[0], *regions], np.empty((0, 3)))
    table = protocol(replace(record, problem=problem, rule=rule, run_length=record.run_length[:5]))
    assert table["z[efficacy]"].tolist() == pytest.approx(theirs["efficacy"], abs=1e-5)
    assert table["z[futility]"].tolist()[:3] == pytest.approx(theirs["futility"], abs=1e-5)
    assert table["p[efficacy]"].tolist() == pytest.approx(theirs["nominal"], rel=1e-4)
    assert table["error[no effect]"].tolist() == pytest.approx(theirs["spent"], rel=1e-3)
    assert ("not binding" in table.attrs["statement"]) == (name == "non_binding")


def test_counts_and_coins_alone_give_the_designs_errors_and_lengths(shipped):
    design = shipped("phase_two")
    table = design.protocol()
    assert table["look"].tolist() == table["n"].tolist() == list(range(1, 44))
    assert table.filter(like="coin[").notna().any(axis=None)
    for name, rate, wrong in [("ineffective", 0.2, "efficacy"), ("promising", 0.4, "futility")]:
        going, errors, stops = np.ones(1), [], []
        for row in table.astype(float).to_dict("records"):
            going, chances = np.convolve(going, [1 - rate, rate]), {}
            for boundary, side in [("efficacy", 1), ("futility", -1)]:
                sure, start, coin = (row.get(f"{key}[{boundary}]", math.nan) for key in ("count", "coin_from", "coin"))
                counts = side * np.arange(len(going))
                chances[boundary] = np.select([counts >= side * sure, counts >= side * start], [1, coin])
            errors.append(going @ chances[wrong])
            stops.append(going @ sum(chances.values()))
            going = going * (1 - sum(chances.values()))
        assert table[f"error[{name}]"].tolist() == pytest.approx(np.cumsum(errors), abs=1e-9)
        assert table[f"stop[{name}]"].tolist() == pytest.approx(stops, abs=1e-9)
    last = table.iloc[-1]
    assert last["p[efficacy]"] == pytest.approx(stats.binom.sf(last["count[efficacy]"] - 1, 43, 0.2))


def test_an_acceptance_number_below_an_earlier_one_is_left_out():
    hypotheses = [Hypothesis("good", 0.05, max_error=0.1), Hypothesis("bad", 0.3, max_error=0.1)]
    record = jde_lp.design(Problem(Bernoulli(), hypotheses, looks=[10, 15, 20, 30]))._record
    edges = [([1.5], [0, 2]), ([0.5], [0, 2]), ([1.5], [0, 2]), ([3.5], [0, 1])]
    regions = [record.rule.regions[0], *(Regions((np.array(own),), np.array(choice)) for own, choice in edges)]
    table = protocol(replace(record, rule=Rule(regions, np.empty((0, 3)))))
    assert table["count[futility]"].tolist() == [1, pd.NA, 1, 3]


def test_a_t_test_shows_t_with_its_own_p(made):
    table = made("t").protocol().dropna(subset="p[efficacy]")
    assert table["p[efficacy]"].tolist() == pytest.approx(
        stats.t.sf(table["statistic[efficacy]"], 2 * table["n"] - 2), rel=1e-4
    )


def test_an_equivalence_test_of_a_falling_statistic_takes_each_boundary_against_its_margin():
    hypotheses = [
        Hypothesis("apart", region=[[0, 0.5], [2, math.inf]], max_error=0.05),
        Hypothesis("equal", region=[1, 1], max_error=0.2),
    ]
    design = jde_lp.design(Problem(Exponential(), hypotheses, looks=[12, 24], grid=Grid(points=80)))
    row = design.protocol().iloc[-1]
    low, high = row["statistic[lower efficacy]"], row["statistic[upper efficacy]"]
    assert [row["estimate[lower efficacy]"], row["estimate[upper efficacy]"]] == pytest.approx([1 / low, 1 / high])
    exact = [stats.gamma.cdf(24 * 0.5 * low, 24), stats.gamma.sf(24 * 2 * high, 24)]
    assert [row["p[lower efficacy]"], row["p[upper efficacy]"]] == pytest.approx(exact, rel=1e-4)


def test_a_two_sided_test_has_four_boundaries_and_two_sided_levels(made):
    table = made("two-sided").protocol()
    z = table["z[upper efficacy]"]
    assert z.tolist() == pytest.approx((-table["z[lower efficacy]"]).tolist(), abs=0.02)
    assert table["p[upper efficacy]"].tolist() == pytest.approx(2 * stats.norm.sf(z))
    assert table["z[lower futility]"].iloc[-1] < 0 < table["z[upper futility]"].iloc[-1] == z.iloc[-1]
    assert (table["error[none]"] <= 0.05 * 1.002 * np.log1p((math.e - 1) * table["share"])).all()
    assert "Lan–DeMets Pocock" in table.attrs["statement"]


def test_a_ratio_is_a_ratio_with_z_towards_the_effect_and_both_arms(made, tmp_path):
    design = made("ratio")
    table = design.protocol(tmp_path / "p.txt")
    assert table["estimate[efficacy]"].between(0.5, 1).all()
    assert (table["z[efficacy]"] > 1.9).all()
    assert table[["n[control]", "n[treatment]"]].iloc[-1].tolist() == pytest.approx([900, 450])
    assert table["error[same]"].iloc[-1] == pytest.approx(0.025, rel=2e-3)
    text = (tmp_path / "p.txt").read_text(encoding="utf-8")
    assert all(words in text for words in ("subjects", "Accept 'lower'", "z (rate ratio) ≥", "power is about"))


def test_two_proportions_show_the_boundaries_at_the_controls_planned_count(made):
    design = made("arms")
    table, whole = design.protocol(), design.boundaries()
    assert table["count[control]"].tolist() == [1, 2, 2]
    for row in table.dropna(subset="count[efficacy]").to_dict("records"):
        own = whole[(whole["n"] == row["n"]) & (whole["control"] == row["count[control]"])]
        assert own[(own["decision"] == 1) & (own["probability"] == 1)]["low"].min() == row["count[efficacy]"]
        counts = [[row["count[control]"], row["count[efficacy]"]]]
        chi_square = stats.chi2_contingency(np.r_[counts, row["n"] - np.array(counts)], correction=False).statistic
        assert row["z[efficacy]"] ** 2 == pytest.approx(chi_square)
    assert table.filter(like="error[").iloc[-1].tolist() == pytest.approx(design.error, rel=1e-4)


def test_three_hypotheses_have_boundaries_by_name():
    hypotheses = [Hypothesis(name, rate, max_error=0.1) for name, rate in [("b", 0.5), ("a", 0.1), ("c", 0.9)]]
    row = jde_lp.design(Problem(Bernoulli(), hypotheses, looks=[8, 16]), deterministic=True).protocol().iloc[-1]
    assert (row["count[a to]"] + 1, row["count[b to]"] + 1) == (row["count[b from]"], row["count[c from]"])


def test_a_rule_without_boundaries_says_why_and_keeps_the_rest(made, small_design):
    stored = jde_lp.load_design(Path(__file__).parents[1] / "stored" / "version_1" / "design.npz")
    assert stored.protocol().filter(like="stop[").sum().tolist() == pytest.approx([1] * len(stored.problem.names))
    for design, reason in [
        (made("gauge"), "it reads both the sample mean"),
        (small_design("two-dimensional"), "θ alone"),
    ]:
        table = design.protocol()
        assert f"no single boundaries, since {reason}" in table.attrs["statement"]
        assert table.filter(like="z[").empty
        assert table.filter(like="stop[").sum().tolist() == pytest.approx([1, 1])


def test_the_command_prints_and_writes_every_format(cli, made):
    design = made("lots")
    design.save("d.npz")
    printed, entries = cli("protocol", "d.npz"), cli("protocol", "d.npz", "--json")
    assert f"These are 60 of the {len(entries['rows'])} looks" in printed
    assert " ".join(printed.split()).startswith(entries["statement"])
    for name in ("p.txt", "p.md", "p.csv", "p.HTML"):
        assert cli("protocol", "d.npz", "-o", name, "--json")["file"] == name
    assert Path("p.txt").read_text(encoding="utf-8") == printed
    assert entries["statement"] in html.unescape(Path("p.HTML").read_text(encoding="utf-8"))
    table = design.protocol().astype(float)
    pd.testing.assert_frame_equal(pd.read_csv("p.csv").astype(float), table)
    pd.testing.assert_frame_equal(pd.DataFrame(entries["rows"]).astype(float), table)
    assert ".md" in cli("protocol", "d.npz", "-o", "p.docx", code=2)
    assert "is an input" in cli("protocol", "d.npz", "-o", "d.npz", code=2)


def test_names_cannot_break_out_of_a_format(tmp_path):
    hypotheses = [Hypothesis("a|<b>*\n", 0.2, max_error=0.1), Hypothesis(";=1+1", 0.8, max_error=0.1)]
    design = jde_lp.design(Problem(Bernoulli(), hypotheses, looks=[3, 6]))
    pages = {}
    for ending in ("md", "html", "csv"):
        design.protocol(path := tmp_path / f"p.{ending}")
        pages[ending] = path.read_text(encoding="utf-8")
    for table in pages["md"].split("\n\n")[1::2]:
        assert len({line.replace("\\|", "").count("|") for line in table.splitlines()}) == 1
    assert "<b>" not in pages["md"] + pages["html"]
    assert ";=" not in pages["csv"]
    assert len(list(csv.reader(pages["csv"].splitlines(keepends=True)))) == 3


def test_a_plain_z_keeps_the_limit_by_the_protocol_of_rare_events():
    null = jde_lp.Hypothesis("no lift", region=[0, 1], max_error=0.025)
    lift = jde_lp.Hypothesis("lift", region=[2, np.inf], max_error=0.2)
    family = jde_lp.LargeSample("rate-ratio", baseline=0.002, allocation=0.1)
    design = jde_lp.design(jde_lp.Problem(family, [null, lift], looks=[0.7, 0.85, 1.0], binding=False))
    frame, rng = design.protocol(), np.random.default_rng(0)
    sizes = frame[["n[control]", "n[treatment]"]].to_numpy().round().astype(int)
    events = rng.binomial(np.diff(sizes, axis=0, prepend=0), 0.002, (300_000, 3, 2)).cumsum(axis=1)
    pooled = events.sum(axis=2) / sizes.sum(axis=1)
    z = np.diff(events / sizes)[..., 0] / np.sqrt(pooled * (1 - pooled) * (1 / sizes).sum(axis=1))
    plain, counted = ((z >= frame[f"{key}[efficacy]"].to_numpy()).any(axis=1).mean() for key in ("z", "counted_z"))
    assert 0.023 < plain < 0.0255 < 0.03 < counted
    assert "Koopman" in frame.attrs["statement"]
    totals = pd.DataFrame({"arm": [0, 1], "events": [99, 15], "subjects": sizes[0]})
    (look,) = design.run(totals, "events", trials="subjects", arm="arm", control=0, look=True).looks
    assert look["z_boundaries"][-1] == pytest.approx(frame["counted_z[efficacy]"][0], abs=1e-3)
