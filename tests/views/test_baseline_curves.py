"""The false-positive rate and the power against the control's rate."""

import numpy as np
import pytest
from scipy import stats

import jde_lp
from jde_lp.cli.summaries import of_design
from jde_lp.views.baseline_curves import curves_of


def rejections(design, control, treatment):
    """By the binomial steps of both arms, from the boundary table alone."""
    table, going, before, total = design.boundaries(), np.ones((1, 1)), 0, 0.0
    for n in design.problem.looks[1:].tolist():
        added = np.arange(n + 1)[:, None] - np.arange(before + 1)
        going = stats.binom.pmf(added, n - before, control) @ going @ stats.binom.pmf(added, n - before, treatment).T
        reached, before = going.copy(), n
        for row in table[(table["n"] == n) & (table["action"] == "stop")].itertuples():
            cells = row.control, (row.low <= np.arange(n + 1)) & (np.arange(n + 1) < row.high)
            going[cells] -= row.probability * reached[cells]
            total += row.decision * row.probability * reached[cells].sum()
    return total


def test_the_curves_are_those_of_the_boundary_table(made):
    design, rates = made("arms"), np.array([0.02, 0.2, 0.45, 0.9])
    false_positives, (power,) = curves_of(design._record, rates)
    assert false_positives == pytest.approx([rejections(design, rate, rate) for rate in rates], abs=1e-7)
    assert power.at_edge[:3] == pytest.approx([rejections(design, rate, rate + 0.5) for rate in rates[:3]], abs=1e-7)
    same = np.sin(np.arcsin(rates[:3] ** 0.5) + np.arcsin(0.7**0.5) - np.arcsin(0.2**0.5)) ** 2
    assert power.same_theta[:3] == pytest.approx(same - rates[:3])
    assert power.at_same[:3] == pytest.approx(
        [rejections(design, *pair) for pair in zip(rates, same, strict=False)], abs=1e-7
    )
    assert np.isnan([power.at_edge[3], power.at_same[3]]).all()


def test_the_summary_the_notebook_and_the_plot_show_them(made):
    design = made("arms")
    rows = {line[:20].strip(): line[20:].split() for line in of_design(design)}
    shown = dict(zip(rows["control's rate"], rows["false-positive rate"], strict=True))
    assert float(shown["0.7"]) == pytest.approx(rejections(design, 0.7, 0.7), rel=5e-3, abs=1e-5)
    assert "power at θ = 0.5" in design._repr_html_()
    rates, errors = design.plot("baselines").axes[0].lines[0].get_data()
    assert errors[20] == pytest.approx(rejections(design, rates[20], rates[20]), abs=1e-7)


def test_other_families_have_none(made):
    assert "control's rate" not in "".join(of_design(made("ratio")))
    with pytest.raises(jde_lp.InputError, match="no baseline"):
        made("ratio").plot("baselines")
