"""Exported LPs in each solver's own reader."""

import json
from dataclasses import replace

import highspy
import numpy as np
import pyomo.environ as pyo
import pytest
from cases import FAMILIES, scaled, small
from formats.exchange_cases import (
    PROBLEMS,
    READERS,
    designed,
    optimum,
    read_by_gurobi,
    read_by_highs,
    with_cbc,
    with_highs,
)

import jde_lp
from jde_lp.designing.exchange.exporting import Form, design_behind, optimum_of
from jde_lp.designing.exchange.further_terms import first_terms_suffice
from jde_lp.grid.discretise import discretise
from jde_lp.lp.search import Search
from jde_lp.support.progress import Tracker

NEED_NO_SOLUTION = ["lattice", "regions"]


@pytest.mark.parametrize("family", FAMILIES)
def test_each_solver_finds_the_optimum_of_each_family(tmp_path, family):
    problem, path, solution = small(family), tmp_path / "x.mps", tmp_path / "x.sol"
    minimum = pytest.approx(-jde_lp.design(problem).expected_samples, rel=1e-6)
    jde_lp.export(problem, path)
    assert [solve(path, solution)[0] for solve in READERS] == [minimum] * 3
    assert jde_lp.design(problem, solution=solution).certified
    assert jde_lp.export(problem, path, reduced=True)["objective"] == minimum
    assert [solve(path, solution)[0] for solve in READERS[:2]] == [minimum] * 2
    assert with_cbc(path, solution, options="")[0] == minimum
    assert jde_lp.design(problem, solution=solution).certified


def test_plain_cbc_solves_the_reduced_defects_and_every_output_warns(cli, tmp_path):
    output = cli("export", "defects", "-o", "r.mps", "--reduced")
    assert with_cbc(tmp_path / "r.mps", tmp_path / "r.sol", options="")[0] == pytest.approx(-21.495504, rel=1e-6)
    text = (tmp_path / "r.mps").read_text()
    for place in (output, text[: text.index("NAME")].replace("*", ""), (tmp_path / "r.mps.json").read_text()):
        assert "right for these limits only" in " ".join(place.split())


def optimum_without_margins(name, factor):
    """A design on a coarse grid has margins of its own, so there the search solves the exported chain."""
    if name != "regions on a grid":
        return designed(name, factor).expected_samples
    priced = design_behind(PROBLEMS[name], Tracker(), whole=True).refined.priced
    grid = optimum_of(PROBLEMS[name], priced, Form.WHOLE, Tracker()).grid
    margins = {limit.requirement.identity: 1 - factor for limit in grid.terms.limits}
    grid = discretise(PROBLEMS[name], grid.mesh, grid.terms, grid, margins=margins)
    search = Search(grid.chain, grid.budget, None, 1.0, Tracker())
    search.converge(1e-8)
    return search.lower


@pytest.mark.parametrize("name", [name for name in PROBLEMS if name != "worst beside an MSE"])  # it peaks between rungs
def test_a_user_edits_the_limits_in_the_file(tmp_path, name):
    jde_lp.export(PROBLEMS[name], tmp_path / "x.mps")
    mapping = json.loads((tmp_path / "x.mps.json").read_text())
    columns = mapping["coefficients"]
    assert any(meaning["margin"] for meaning in columns.values()) == any("tighter" in n for n in mapping["notes"])
    with read_by_gurobi(tmp_path / "x.mps") as model:
        for factor in (1, 1.5, 0.95):
            for column, meaning in columns.items():
                model.getVarByName(column).Obj = factor * meaning["cost"] / (1 - (meaning["margin"] or 0))
            model.optimize()
            assert -model.ObjVal == pytest.approx(optimum_without_margins(name, factor), rel=1e-6)


def test_an_export_has_the_masks_of_a_monotone_rule_and_says_so(tmp_path):
    far = replace(PROBLEMS["regions"], objective=jde_lp.Objective([0.9]), min_samples=1)
    made = {}
    for monotone in (True, False):
        problem = replace(far, monotone=monotone)
        made[monotone] = jde_lp.export(problem, tmp_path / "x.mps")
        minimum = with_highs(tmp_path / "x.mps", tmp_path / "x.sol")[0]
        assert -minimum == pytest.approx(jde_lp.design(problem).expected_samples, rel=1e-6)
        assert ("rows are left out" in " ".join(made[monotone]["notes"])) == monotone
    assert made[True]["rows"] < made[False]["rows"]


def test_a_user_edits_one_limit_of_the_pyomo_model():
    problem = PROBLEMS["regions"]
    model = jde_lp.pyomo_model(problem)
    assert model.coefficients["lam_at_1_0"]["theta"] == 0.65
    model.samples.expr -= 0.5 * (0.12 - 0.05) * model.lam_at_unit[1, 0] * model.lam_at[1, 0]
    pyo.SolverFactory("highs").solve(model)
    looser = replace(problem, hypotheses=[problem.hypotheses[0], replace(problem.hypotheses[1], max_error=0.12)])
    assert pyo.value(model.samples) == pytest.approx(jde_lp.design(looser).expected_samples, rel=1e-6)


@pytest.mark.parametrize("name", NEED_NO_SOLUTION)
def test_nothing_is_solved_for_a_lattice(tmp_path, monkeypatch, name):
    monkeypatch.setattr(Search, "__init__", lambda *_: pytest.fail("searched"))
    monkeypatch.setattr(highspy.Highs, "run", lambda *_: pytest.fail("solved"))
    assert jde_lp.export(PROBLEMS[name], tmp_path / "x.mps")["objective"] is None
    assert {row.ub for row in jde_lp.pyomo_model(PROBLEMS[name]).stop.values()} == {0}
    lp = read_by_highs(tmp_path / "x.mps").getLp()
    assert lp.row_upper_ == [float(row.startswith("cont")) for row in lp.row_names_]


def test_facing_ends_are_not_trusted_where_samples_count_beyond_them():
    assert first_terms_suffice(replace(PROBLEMS["regions"], objective=jde_lp.Objective([0.2, 0.5])))
    assert not first_terms_suffice(replace(PROBLEMS["regions"], objective=jde_lp.Objective([0.9])))


@pytest.mark.parametrize("name", [*PROBLEMS, "adaptive grid"])
def test_limits_that_cannot_be_met_give_an_unbounded_lp(tmp_path, name):
    problem = scaled(PROBLEMS.get(name, small("normal-mean")), 0.2)
    made = jde_lp.export(problem, tmp_path / "x.mps")
    assert made["objective"] is None
    assert ("so this LP is unbounded" in " ".join(made["notes"])) == (name not in NEED_NO_SOLUTION)
    least = with_cbc(tmp_path / "x.mps", tmp_path / "x.sol")[0]
    # With rounding, CBC may instead say "Infeasible", or "Optimal" at millions of samples.
    assert (tmp_path / "x.sol").read_text().startswith("Unbounded") or -least > problem.horizon
    # No rule takes more samples than the horizon, so a feasible point beyond it proves the verdict.
    highs = read_by_highs(tmp_path / "x.mps")
    for column in range(len(json.loads((tmp_path / "x.mps.json").read_text())["coefficients"])):
        highs.changeColBounds(column, 0, 1e5)
    highs.run()
    assert highs.getModelStatus() == highspy.HighsModelStatus.kOptimal
    assert -highs.getObjectiveValue() > problem.horizon


@pytest.mark.parametrize("options", [["--reduced"], ["--pruned"], ["--basis", "x.bas"]])
def test_forms_that_need_an_optimum_are_refused_without_one(cli, tmp_path, options):
    assert "cannot be met" in cli("export", "clicks_infeasible", "-o", "x.mps", *options, code=3)
    assert not list(tmp_path.iterdir())


def test_the_command_says_what_the_file_is(cli):
    assert "-scaling off" in cli("export", "phase_two", "-o", "x.mps")
    made = cli("export", "phase_two", "-o", "x.mps", "--pruned", "--json")
    assert (made["form"], made["objective"]) == ("pruned", pytest.approx(-15.644729, rel=1e-6))
    assert "Leave out" in cli("export", "phase_two", "-o", "x.mps", "--pruned", "--reduced", code=2)


@pytest.mark.parametrize("name", ["x.lp", "x.mps.gz", "plain.mps"])
def test_other_formats(tmp_path, name):
    jde_lp.export(PROBLEMS["lattice"], tmp_path / name)
    for solve in READERS:
        assert -solve(tmp_path / name, tmp_path / "x.sol")[0] == pytest.approx(optimum("lattice"), rel=1e-6)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([name, f"{name}.json", "x.sol"])


@pytest.mark.parametrize("name", ["given grid", "worst"])
@pytest.mark.parametrize("layout", ["highs", "mps"])
def test_the_basis_leaves_next_to_nothing_to_do(tmp_path, name, layout):
    made = jde_lp.export(PROBLEMS[name], tmp_path / "x.mps", basis=tmp_path / "x.bas", basis_format=layout)
    for solve in [with_highs] if layout == "highs" else READERS[1:]:
        objective, iterations = solve(tmp_path / "x.mps", tmp_path / "x.sol", tmp_path / "x.bas")
        assert objective == pytest.approx(made["objective"], rel=1e-6)
        assert iterations <= solve(tmp_path / "x.mps", tmp_path / "x.sol")[1] / 20


def test_the_map_explains_every_column(tmp_path):
    jde_lp.export(PROBLEMS["three regions"], tmp_path / "x.mps")
    mapping, lp = json.loads((tmp_path / "x.mps.json").read_text()), read_by_highs(tmp_path / "x.mps").getLp()
    states = [f"rho_{stage['n']}_{node}" for stage in mapping["stages"] for node in stage["nodes"]]
    assert lp.col_names_ == [*mapping["coefficients"], *states, mapping["marker"]]
    assert (mapping["format_version"], mapping["stages"][2]["statistic"]) == (3, [[0, 1, 2]])
    for meaning, cost in zip(mapping["coefficients"].values(), lp.col_cost_, strict=False):
        low, high = mapping["problem"]["hypothesis"][meaning["hypotheses"][0]]["region"]
        assert low <= meaning["theta"] <= high
        assert [cost, meaning["cost"]] == pytest.approx([meaning["bound"] * meaning["unit"] / 3] * 2)
    rival = mapping["coefficients"]["lam_to_at_2_0_0"]
    assert [rival[key] for key in ("limit", "rival", "theta", "bound")] == ["max_error_to", 0, 0.9, 0.001]


def test_the_map_s_units_turn_a_reduced_file_s_columns_into_rho(tmp_path):
    values = []
    for reduced in (False, True):
        jde_lp.export(PROBLEMS["lattice"], tmp_path / "x.mps", reduced=reduced)
        highs = read_by_highs(tmp_path / "x.mps")
        highs.run()
        values.append(dict(zip(highs.getLp().col_names_, highs.getSolution().col_value, strict=True)))
    stages = json.loads((tmp_path / "x.mps.json").read_text())["stages"]
    units = {f"rho_{s['n']}_{node}": unit for s in stages for node, unit in zip(s["nodes"], s["units"], strict=True)}
    assert max(units.values()) > 1
    assert np.allclose([values[1][name] * unit for name, unit in units.items()], [values[0][name] for name in units])
