"""What the terminal, the notebook and the report say of a design."""

import html
import re
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import jde_lp
from jde_lp.cli.summaries import of_design, of_sweep
from jde_lp.views.phrases import p_value_sentence

STORED = Path(__file__).parents[1] / "stored/version_1"


def text_of(design):
    return "\n".join(re.sub(r"  +", " | ", line) for line in of_design(design))


def words_of(page):
    return " ".join(html.unescape(re.sub(r"<[^>]*>", " ", page)).split())


@pytest.mark.parametrize(
    ("name", "phrases"),
    [
        ("lots", ["error of 'good' | at θ = 0.01 | 0.05 | 0.05 | 100.0%", "on average over the hypotheses"]),
        ("uneven", ["every θ ≤ 0 ", "every θ ≥ 0.5 ", "after 4, 6, 20 and 30 samples", "never stops before 6 samples"]),
        ("gauge", ["Every figure is an average over the prior of the variance."]),
        ("worst", ["at the worst θ (0.", "every θ in [0, 0.2]"]),
        ("exposure", ["units of exposure on average", "at most 4;", "after every 0.1 units"]),
        ("arms", ["pairs on average", "worst θ | baseline", "'low' at every baseline in [0, 1]"]),
        ("two-sided", ["every θ ≤ -0.6 or θ ≥ 0.6", "the null is 'none'", "only the tightest is shown"]),
        (
            "ratio",
            [
                "subjects on average",
                "at most 900 in the control and 450",
                "θ is the rate ratio, and the null is 'same'.",
                "The p-value is against the first hypothesis, 'lower'.",
                "The MSE is that of the logarithm of the rate ratio.",
            ],
        ),
        (
            "rivals",
            [
                "'low' taken for 'high' | every θ in [0, 0.15] | 0.01",
                "MSE of 'high' | on average",
                "over θ = 0.1 and 0.8 with weights 3 and 1",
                "accepts 'middle' only at the end",
                "whatever is decided",
            ],
        ),
    ],
)
def test_the_summary_says_what_is_promised(made, name, phrases):
    design = made(name)
    text = text_of(design)
    assert [phrase for phrase in phrases if phrase not in text] == []
    assert ("not a bound" in text) == (name == "rivals")
    assert max(len(line) for line in of_design(design) if not line.startswith("Warning")) <= 100
    for output in (text, words_of(design._repr_html_())):
        assert not re.search(r"\b(nan|None|inf)\b", output)


def test_a_gap_that_is_a_price_is_called_one(shipped):
    design = shipped("non_binding")
    text = " ".join(of_design(design))
    assert f"The price of a monotone rule and non-binding stops is at most {design.gap:.1%}" in text
    assert "Early stops for 'no effect' are not binding" in text


def test_a_replanned_design_says_so(made):
    text = " ".join(of_design(made("uneven").replan([4, 6, 23, 31], 2)))
    assert "replanned from looks after 4, 6, 20 and 30 samples; the first 2 looks keep their boundaries" in text
    assert "this saves" in text
    short = made("uneven").replan([4, 6, 9], 2)
    assert "for the power that was planned" in " ".join(of_design(short))
    assert f"power is at least {1 - short.error[1]:.4g} (planned: 0.8)" in short.protocol().attrs["statement"]


@pytest.mark.parametrize(
    ("name", "p_value", "sentence"),
    [
        ("uneven", 0.01234, "One-sided p-value against low: 0.0123."),
        ("uneven", 0.10004, "One-sided p-value against low: just above 0.1."),
        ("two-sided", 0.05, "Two-sided p-value against none: 0.05."),
        ("ratio", 0.5, "One-sided p-value against lower: 0.5. That is the first hypothesis; the null is same."),
    ],
)
def test_a_p_value_says_what_it_is_against(made, name, p_value, sentence):
    assert p_value_sentence(made(name).problem, p_value) == sentence


def test_a_report_has_the_protocol_and_copes_with_two_pieces_and_spending(made, tmp_path):
    made("two-sided").report(tmp_path / "r.html", runs=2000)
    words = words_of((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert made("two-sided").protocol().attrs["statement"] in words
    assert all(part in words for part in ("(high side) if sample mean ≥", "[-∞, -0.6] and [0.6, ∞]", "this design yes"))


def test_an_average_error_comes_with_the_worst_one(made):
    design = made("rivals")
    edge = stats.uniform(0.7, 0.25).ppf(0.025)
    error = 1 - design.operating_characteristics([edge])["accept high"][0]
    assert error > 1.5 * design.error[2]
    for output in (text_of(design), words_of(design._repr_html_())):
        shown = re.search(r"The error of 'high' reaches (\S+) at θ = (\S+)\.", output).groups()
        assert list(map(float, shown)) == pytest.approx([error, edge], rel=0.01)


def test_close_values_of_theta_keep_their_digits():
    ends = {"under": [-np.inf, 74.001], "over": [74.004, np.inf]}
    hypotheses = [jde_lp.Hypothesis(name, region=region, max_error=0.1) for name, region in ends.items()]
    design = jde_lp.design(jde_lp.Problem(jde_lp.NormalMean(4e-6), hypotheses, looks=[2, 5]))
    assert re.search(r"every θ ≥ 74.004 .* 74.004$", text_of(design), re.MULTILINE)


def test_a_stored_design_without_worst_errors_claims_none():
    design = jde_lp.load_design(STORED / "design.npz")
    assert "not a bound" in text_of(design)
    assert "worst α" not in text_of(design)
    assert design.table()["worst_error"].isna().all()


def test_the_price_is_what_a_looser_limit_saves(made):
    design = made("exposure")
    low, high = design.problem.hypotheses
    looser = jde_lp.design(replace(design.problem, hypotheses=[replace(low, max_error=0.101), high]))
    price = float(re.search(r"error of 'low' .* 100.0% \| (\S+)", text_of(design))[1])
    assert design.expected_exposure - looser.expected_exposure == pytest.approx(price / 100, rel=0.05)
    saved = design.expected_samples - looser.expected_samples
    assert saved == pytest.approx(design.table()["error_price"]["low"] / 100, rel=0.05)


def test_the_table_keeps_its_columns_and_holds_every_limit(made):
    table, limits = made("rivals").table(), {limit["name"]: limit for limit in made("rivals").limits}
    released = "probability error max_error mse max_mse mse_given_correct expected_samples lambda mu"
    assert " ".join(table.columns[:9]) == released
    low, to_high = table.loc["low"], limits["max_error_to 'high' of 'low'"]
    assert np.isnan(low[["max_error", "error_use", "mse"]]).all()
    assert (low["max_error_to[high]"], low["error_to[high]"]) == (0.01, to_high["value"])
    assert low["error_to_worst_theta[high]"] == to_high["worst_theta"]
    assert table["mse_use"]["high"] == pytest.approx(table["mse"]["high"] / 0.004)


def test_tables_and_sweeps_give_the_exposure(made):
    design = made("exposure")
    rule = design.boundaries()
    assert rule["exposure"].tolist() == (rule["n"] / 10).tolist()
    lengths = design.run_lengths()
    assert lengths["exposure"] @ lengths["overall"] == pytest.approx(design.expected_exposure)
    assert design.table()["expected_exposure"].mean() == pytest.approx(design.expected_exposure)
    quantiles = design.run_length_quantiles()
    assert quantiles["exposure given low"].tolist() == (quantiles["given low"] / 10).tolist()
    result = jde_lp.sweep(design.problem, horizon=[3, 40])
    assert result.table()["exposure"].tolist() == [0.3, 4]
    assert result.table()["expected_exposure"][1] == pytest.approx(design.expected_exposure)
    assert f"{design.expected_exposure:.6g}" in of_sweep(result)[2]
    assert result.plot().axes[0].lines[0].get_xydata()[1] == pytest.approx([4, design.expected_exposure])


def test_simulate_puts_the_calculated_figures_beside_the_simulated(cli, made):
    made("uneven").save("d.npz")
    arguments = "simulate", "d.npz", "--runs", 20_000, "--theta", "-0.2,0.25", "--theta", "0"
    rows = cli(*arguments, "--json")["theta"]
    assert [row["theta"] for row in rows] == [-0.2, 0.25, 0]
    assert rows[2]["calculated"]["accept"][1] == pytest.approx(0.1, rel=0.02)
    for row in rows:
        for key in ("accept", "expected_samples"):
            assert np.all(np.abs(np.subtract(row[key], row["calculated"][key])) <= 4 * np.array(row[f"{key}_se"]))
    printed = cli(*arguments, "--baseline")
    assert re.search(
        rf"-0.2 +Accept 'low' +{rows[0]['calculated']['accept'][0]:.4g} +{rows[0]['accept'][0]:.4g} ±", printed
    )


@pytest.mark.parametrize("theta", ["", "0.2,", "high", "nan", "1.5", "-0.1"])
def test_simulate_refuses_a_bad_theta(cli, made, theta):
    made("rivals").save("d.npz")
    assert "theta" in cli("simulate", "d.npz", "--theta", theta, code=2)


def test_simulate_shows_a_limit_on_one_rival(cli, made):
    made("rivals").save("d.npz")
    printed = cli("simulate", "d.npz", "--runs", 2000)
    assert re.search(r"'low' taken for 'high' +\S+ +0.01 ", printed)
    assert "error of 'low'" not in printed


def test_the_report_finds_where_the_msprt_breaks_a_limit(made, tmp_path):
    """It takes the control's rate as known, so a higher one in both arms looks like an effect."""
    made("arms").report(tmp_path / "r.html", runs=2000)
    words = words_of((tmp_path / "r.html").read_text(encoding="utf-8"))
    assert "this design yes" in words
    assert re.search(r"MSPRT no: error of 'low' is (1|0\.9\d*) at θ = 0, baseline = (1|0.75|0.5)", words)
    assert "over the prior" not in words


def test_the_fixed_test_beside_a_plan_without_coins_has_none_even_beyond_the_horizon():
    good = jde_lp.Hypothesis("good", region=[0, 0.01], max_error=0.05)
    bad = jde_lp.Hypothesis("bad", region=[0.05, 1], max_error=0.1)
    plan = jde_lp.design(jde_lp.Problem(jde_lp.Bernoulli(), [good, bad], horizon=131), deterministic=True)
    sizes = np.arange(1, 200)
    passes = stats.binom.ppf(0.95, sizes, 0.01)
    assert plan.fixed_samples == sizes[stats.binom.cdf(passes, sizes, 0.05) <= 0.1][0] == 132

    fixed = jde_lp.design(jde_lp.Problem(jde_lp.Bernoulli(), [good, bad], looks=1))
    assert text_of(fixed).startswith("The test has one look, and takes 131 samples.\n")
