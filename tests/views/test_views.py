"""Tables, plots and the report."""

import base64
import re
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import matplotlib as mpl
import numpy as np
import pytest
from cases import FAMILIES, small

import jde_lp

mpl.use("agg")
AWKWARD = ["<script>alert(1)</script> $\\frac{$ [bold]", "=1+1\x1b[2J 良品"]


@pytest.fixture(scope="module")
def awkward():
    problem = small("bernoulli")
    hypotheses = [replace(h, name=name) for h, name in zip(problem.hypotheses, AWKWARD, strict=True)]
    return jde_lp.design(replace(problem, hypotheses=hypotheses))


def test_run_lengths_agree_with_the_expected_samples(shipped):
    design = shipped("diameters")
    table = design.run_lengths()
    assert table.sum().to_numpy() == pytest.approx(1)
    expected = [design.expected_samples, *design.expected_samples_by_hypothesis]
    assert table.index.to_numpy() @ table.to_numpy() == pytest.approx(expected, rel=1e-3)
    median = design.run_length_quantiles([0.5])["overall"].iloc[0]
    assert table["overall"].loc[: median - 1].sum() < 0.5 <= table["overall"].loc[:median].sum()


def test_operating_characteristics_of_walds_test(shipped):
    """Gambler's ruin between ±11."""
    table = shipped("wald").operating_characteristics([0.47, 0.5], runs=20_000)
    assert table["accept high"].to_numpy() == pytest.approx([1 / (1 + (0.53 / 0.47) ** 11), 0.5], abs=0.012)
    assert table["expected_samples"][1] == pytest.approx(121, rel=0.02)


@pytest.mark.parametrize("family", FAMILIES)
def test_every_plot_draws(small_design, family):
    from matplotlib import pyplot

    design = small_design(family)
    figure, quantiles = design.plot(path=[1, 1, 1]), design.run_length_quantiles([0.5, 0.9, 0.99])["overall"]
    labels = [text.get_text() for text in figure.legends[0].get_texts()]
    assert labels == ["Accept 'h0'", "Accept 'h1'", "Continue", "MSPRT boundary", "this run"]
    assert {0, 1, 2} >= set(np.unique(figure.axes[0].collections[0].get_array().compressed())) >= {0, 1}
    for drawn, panels in (
        (figure, 1 if family != "two-dimensional" else len(set(np.maximum(quantiles, 1)))),
        (design.plot("run-length"), 2),
        (design.plot("characteristics"), 3),
    ):
        drawn.canvas.draw()
        assert len(drawn.axes) == panels
    pyplot.close("all")


def test_the_report_is_self_contained_and_keeps_names_as_text(cli, awkward):
    awkward.save("d.npz")
    cli("report", "d.npz", "-o", "r.html", "--runs", 2000)
    page = Path("r.html").read_text(encoding="utf-8")
    for html in (page, awkward._repr_html_()):
        assert "<script" not in html
        assert "&lt;script&gt;" in html
    assert "fixed sample size" in page
    sources = re.findall(r'(?:src|href)="([^"]*)"', page)
    assert len(sources) == 3
    for source in sources:
        picture = ElementTree.fromstring(base64.b64decode(source.removeprefix("data:image/svg+xml;base64,")))
        assert any(AWKWARD[0] in text for text in picture.itertext())


def test_names_stay_text_in_the_terminal_and_in_csv(cli, awkward):
    awkward.save("d.npz")
    printed = cli("simulate", "d.npz", "--runs", 100)
    assert AWKWARD[0] in printed
    assert "\\x1b[2J" in printed
    cli("boundaries", "d.npz", "-o", "b.csv")
    assert ",'=1+1" in Path("b.csv").read_text(encoding="utf-8")


def test_a_two_dimensional_rule_has_regions_but_no_boundary_table(small_design):
    design = small_design("two-dimensional")
    assert set(design.regions(5)["action"]) == {"stop"}
    with pytest.raises(jde_lp.InputError, match="1-D statistic"):
        design.boundaries()
