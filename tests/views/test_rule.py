"""The table of the rule: whoever follows its text alone decides as the design does."""

import math
import re
from dataclasses import replace
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

import jde_lp
from jde_lp import Bernoulli, Hypothesis, LargeSample, Poisson, Problem
from jde_lp.cli.summaries import of_design
from jde_lp.running.rule.runs import seeded_coins
from jde_lp.views.plots import svg_of

NUMBER = r"[-+]?[\d,]*\.?\d+"
ITEMS = {"sample": "item", "success": "defect", "theta": "defect rate", "unit": "%"}
LOT = [
    Hypothesis("good lot", region=[0, 0.01], max_error=0.05, action="Accept the lot"),
    Hypothesis("bad lot", region=[0.05, 1], max_error=0.1, action="Reject the lot"),
]


def numbers(text):
    return [float(number.replace(",", "")) for number in re.findall(NUMBER, text)]


def names(key, value):
    """Whether a row's key, such as "5–8" or "4 or 6", stands for this value."""
    ends = numbers(key)
    return ends[0] - 1e-9 <= value <= ends[1] + 1e-9 if "–" in key else np.isclose(ends, value).any()


def is_met(part, relation, value, u):
    text, _, draw = part.partition(" if ")
    least, _, most = draw.partition("u")
    if draw and not (u >= numbers(most)[0] if "≥" in most else [0, *numbers(least)][-1] <= u < numbers(most)[0]):
        return False
    ends = numbers(text.partition("(z ")[2] or text.partition("(")[0])
    relation = text[0] if text[0] in "≤<≥" else relation
    if text == "any" or relation == "is":
        return text == "any" or ends[0] <= value <= ends[-1]
    return {"≤": value <= ends[0], "<": value < ends[0], "≥": value >= ends[0]}[relation]


def follow(table, looks):
    """`looks` has (the values of the row's keys, the quantity, u) for each look. Gives its number and the action."""
    titles, rows = list(table), table.to_numpy().tolist()
    for look, (keys, value, u) in enumerate(looks):
        own = [row for row in rows if all(map(names, row, keys))]
        assert len(own) == 1 or not keys[0]
        actions = [
            title.partition(" if ")[0]
            for row in own
            for title, cell in list(zip(titles, row, strict=True))[len(keys) :]
            if cell != "–" and any(is_met(part, title.split()[-1], value, u) for part in cell.split(", or "))
        ]
        if actions:
            assert len(actions) == 1
            return look, actions[0]
    raise AssertionError("the table leaves a test open")


@pytest.mark.parametrize(
    ("name", "draw"),
    [
        ("lots", lambda rng, size: rng.binomial(1, rng.uniform(0, 0.1, (size[0], 1)), size)),
        ("worst", lambda rng, size: rng.binomial(1, 0.4, size)),
        ("rivals", lambda rng, size: rng.binomial(1, rng.random((size[0], 1)), size)),
        ("exposure", lambda rng, size: rng.poisson(0.19, size)),
        ("uneven", lambda rng, size: rng.normal(0.25, 1, size)),
        ("two-sided", lambda rng, size: rng.normal(rng.uniform(-0.7, 0.7, (size[0], 1)), 1, size)),
        ("arms", lambda rng, size: rng.binomial(1, rng.random((size[0], 1, 2)), (*size, 2))),
    ],
)
def test_following_the_table_gives_the_decisions_of_apply(made, name, draw):
    design, coins = made(name), seeded_coins(0)
    problem, table, sizes = design.problem, design.rule_table(), design.problem.looks.tolist()
    x = draw(np.random.default_rng(2), (40 if name == "lots" else 100, problem.horizon))
    draws = np.array([coins(look, np.arange(len(x))) for look in range(len(sizes))]).T
    applied, totals = design.apply(x, seed=0), np.insert(x.cumsum(axis=1), 0, 0, axis=1)

    def reading(n, total):
        if name == "arms":
            return (n, total[0]), total[1] - total[0]
        return (n * (0.1 if name == "exposure" else 1),), total / max(n, 1) if x.dtype == float else total

    for total, own, n, decision in zip(totals, draws, applied["samples"], applied["decision"], strict=True):
        look, action = follow(table, ((*reading(size, total[size]), u) for size, u in zip(sizes, own, strict=True)))
        assert (sizes[look], action) == (n, problem.action(decision, np.mean(total[n]) / max(n, 1)))
    assert applied["decision"].nunique() == len(problem.names)


def ratio_test(null, effect, action=None, **keys):
    hypotheses = [
        Hypothesis("null", region=null, max_error=0.05),
        Hypothesis("effect", region=effect, max_error=0.2, action=action),
    ]
    words = {"sample": "visitor", "theta": "lift", "unit": "%"}
    problem = Problem(LargeSample("rate-ratio", baseline=0.04), hypotheses, looks=3, words=words, **keys)
    return jde_lp.design(problem)


@pytest.fixture(scope="module")
def two_sided():
    return ratio_test([1, 1], [[0, 1 / 1.1], [1.1, math.inf]], ["Drop it", "Ship it"])


@pytest.mark.parametrize("kind", ["two-sided", "lower", "equivalence"])
def test_following_the_table_in_z_gives_the_decisions_of_run(two_sided, kind):
    """With a standard error that is not the planned one, so that only z gives them."""
    regions = {"lower": ([1, math.inf], [0, 0.9]), "equivalence": ([[0, 0.9], [1.12, math.inf]], [1, 1])}
    design, rng = ratio_test(*regions[kind]) if kind in regions else two_sided, np.random.default_rng(3)
    sizes, table, seen = np.array(design.problem.looks[1:]), design.rule_table(), set()
    errors = 11 / np.sqrt(sizes)
    for truth in np.linspace(-0.13, 0.13, 9):
        logs = truth + errors * rng.normal(size=3)
        looks = [((n,), (-1 if kind == "lower" else 1) * log / se, 0) for n, log, se in zip(sizes, logs, errors)]  # noqa: B905
        if kind == "equivalence":
            distances = np.c_[logs - np.log(0.9), np.log(1.12) - logs]
            looks = [((n, [-10, 12][d.argmin()]), d.min() / se, 0) for n, d, se in zip(sizes, distances, errors)]  # noqa: B905
        rows = pd.DataFrame({"ratio": np.exp(logs), "se": errors, "n": sizes})
        outcome, (look, action) = design.run(rows, estimate="ratio", se="se", samples="n"), follow(table, looks)
        assert (sizes[look], action) == (outcome.samples, design.problem.action(outcome.decision, np.exp(logs[look])))
        seen.add(action)
    assert len(seen) == (2 if kind == "lower" else 3)


def test_a_loss_has_its_own_column_and_colour_and_the_fixed_size_is_explained(two_sided):
    table = two_sided.rule_table()
    assert list(table) == ["Visitors", "Drop it if lift <", "Accept 'null' if lift is", "Ship it if lift ≥"]
    assert table.iloc[0, 1][0] + table.iloc[0, 3][0] == "-+"
    figure = two_sided.plot(baseline=False)
    mesh, legend = figure.axes[0].collections[0], figure.legends[0]
    colours = {text.get_text(): own.get_facecolor() for text, own in zip(legend.texts, legend.get_patches())}  # noqa: B905
    lowest, highest = (tuple(mesh.to_rgba(mesh.get_array()[row, -1])) for row in (0, -1))
    assert (lowest, highest) == (colours["Drop it"], colours["Ship it"])
    assert lowest != highest
    text = " ".join(of_design(two_sided))
    textbook = 2 * (1.96 * (2 * 0.042 * 0.958) ** 0.5 + 0.8416 * (0.04 * 0.96 + 0.044 * 0.956) ** 0.5) ** 2 / 0.004**2
    assert numbers(text.partition("alone a fixed test needs")[2])[0] == pytest.approx(textbook, rel=0.003)
    assert sum(numbers(re.search("together, (.*?) treatment", text)[1])) == two_sided.problem.horizon


def test_a_lot_plan_speaks_the_inspectors_words_on_every_surface(tmp_path):
    design = jde_lp.design(Problem(Bernoulli(), LOT, horizon=180, words=ITEMS), deterministic=True)
    table, summary = design.rule_table(tmp_path / "sheet.html"), "\n".join(of_design(design))
    assert list(table) == ["Items", "Accept the lot if defects ≤", "Reject the lot if defects ≥"]
    assert len(table) < 12
    assert summary.index("items on average") < summary.index("Accept the lot") < summary.index("price")
    design.protocol(tmp_path / "protocol.md")
    pictures = [svg_of(design._record, kind).decode() for kind in ("regions", "characteristics")]
    for text in [summary, design._repr_html_(), *pictures, *(path.read_text("utf-8") for path in tmp_path.iterdir())]:
        assert "Reject the lot" in text
        assert not re.search("efficacy|futility|success", text)
    assert "z[efficacy]" in design.protocol()
    assert design.show(0.0401) == "4.01 %"


def test_an_mtbf_is_shown_where_the_model_has_a_rate():
    ends = {"reliable": [0, 0.0005], "unreliable": [0.001, math.inf]}
    hypotheses = [Hypothesis(name, region=region, max_error=0.1) for name, region in ends.items()]
    words = {"sample": "hour", "success": "failure", "theta": "MTBF", "unit": "hours", "reciprocal": True}
    design = jde_lp.design(Problem(Poisson(exposure=500), hypotheses, horizon=51, min_samples=1, words=words))
    summary, short = "\n".join(of_design(design)), design.rule_table(rows=6)
    assert all(part in summary for part in ("every MTBF ≥ 2,000 hours", "every MTBF ≤ 1,000 hours", "⋮", "left out"))
    assert (len(short), short.attrs["complete"], short["Hours"].iloc[-1]) == (6, False, "25,500")
    reliable = design.plot("characteristics").axes[0].lines[0].get_xydata()[::-1]
    assert np.interp([1000, 2000], *reliable.T) == pytest.approx([0.1, 0.9], abs=0.01)


def test_a_stop_that_is_not_binding_may_be_passed_over():
    design = jde_lp.design(Problem(Bernoulli(), LOT, looks=[60, 120, 200], binding=False), deterministic=True)
    assert 'you may go on instead of "Accept the lot"' in design.rule_table().attrs["notes"][-1]


def test_a_rule_that_fits_no_table_says_so_and_gets_no_sheet(made, tmp_path):
    table = made("gauge").rule_table()
    assert table.empty
    assert not table.attrs["complete"]
    with pytest.raises(jde_lp.InputError, match="sample mean and sample variance"):
        made("gauge").rule_table(tmp_path / "sheet.html")


def test_words_stay_text(tmp_path):
    awkward = "_<b>$\\frac{$|*"
    hypotheses = [replace(own, region=region, action=awkward) for own, region in zip(LOT, ([0, 0.2], [0.8, 1]))]  # noqa: B905
    words = dict.fromkeys(ITEMS, awkward)
    design = jde_lp.design(Problem(Bernoulli(), hypotheses, looks=[3, 6], words=words))
    assert design.rule_table(tmp_path / "r.html").columns.is_unique
    design.rule_table(tmp_path / "r.md")
    design.protocol(tmp_path / "p.md")
    design.protocol(tmp_path / "p.html")
    for text in [design._repr_html_(), *(path.read_text("utf-8") for path in tmp_path.iterdir())]:
        assert "<b>" not in text
    rows = [line for line in (tmp_path / "r.md").read_text("utf-8").splitlines() if line.startswith("|")]
    assert {row.replace("\\|", "").count("|") for row in rows} == {4}
    for kind in ("regions", "run-length", "characteristics"):
        assert awkward in "".join(ElementTree.fromstring(svg_of(design._record, kind)).itertext())


def test_the_command_prints_every_row_and_writes_the_sheet(cli, made, tmp_path):
    made("arms").save("d.npz")
    table, printed = made("arms").rule_table(), cli("rule", "d.npz")
    assert cli("rule", "d.npz", "-o", "r.txt", "--json")["rows"] == table.to_numpy().tolist()
    assert (tmp_path / "r.txt").read_text("utf-8") == printed
    cli("rule", "d.npz", "-o", "r.html")
    assert (tmp_path / "r.html").read_text("utf-8").count("<td>") == 2 * len(table)
    assert ".html" in cli("rule", "d.npz", "-o", "r.pdf", code=2)
