"""The LP in memory, vectors as solutions, and a design's values at its nodes."""

import json
from dataclasses import replace

import numpy as np
import pyomo.environ as pyo
import pytest
from cases import problem_of, small
from formats.exchange_cases import FORMS, PROBLEMS, designed, read_by_highs, with_gurobi, with_highs
from scipy import sparse, stats
from scipy.optimize import linprog

import jde_lp
from jde_lp import Grid, InputError, Limit, Objective

PLAIN = PROBLEMS["regions"]
OWN = {
    "function and min": replace(
        PLAIN,
        limits=[
            Limit(of=lambda n, statistic, decision: n**2 * (1 + decision), at=0.4, max=70.5),
            Limit(of="accept", decision="from 0", at=0.3, min=0.7),
        ],
    ),
    "objective and over": replace(
        PLAIN,
        objective=Objective(of="accept", decision="from 0", at=0.5),
        limits=[Limit(of="samples", over=[0.3, 0.5], max=9)],
    ),
}


def solved(lp):
    return linprog(lp.c, lp.A_ub, lp.b_ub, bounds=lp.bounds)


@pytest.mark.parametrize("form", FORMS)
def test_the_arrays_are_the_file(tmp_path, form):
    lp = jde_lp.lp_arrays(PROBLEMS["lattice"], **FORMS[form])
    jde_lp.export(PROBLEMS["lattice"], tmp_path / "x.mps", **FORMS[form])
    read = read_by_highs(tmp_path / "x.mps").getLp()
    assert (lp["columns"], lp["rows"]) == (read.col_names_, read.row_names_)
    assert lp.coefficients == json.loads((tmp_path / "x.mps.json").read_text())["coefficients"]
    matrix = sparse.csc_array((read.a_matrix_.value_, read.a_matrix_.index_, read.a_matrix_.start_), lp.A_ub.shape)
    own = (lp.c, lp.A_ub.toarray(), lp.b_ub, lp.bounds.T)
    written = (read.col_cost_, matrix.toarray(), read.row_upper_, [read.col_lower_, read.col_upper_])
    for ours, theirs in zip(own, written, strict=True):
        np.testing.assert_allclose(ours, theirs, rtol=1e-12)


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", OWN)
def test_a_vector_comes_back_with_limits_and_objectives_of_one_s_own(name, form):
    lp = jde_lp.lp_arrays(OWN[name], **FORMS[form])
    found = solved(lp)
    back = jde_lp.design(OWN[name], solution=found.x)
    assert back.certified
    assert (back.objective_value, back.solver) == (pytest.approx(-found.fun, rel=1e-6), "file")
    assert ("other_objective" in [note.code for note in lp.notes]) == (name == "objective and over")


def test_another_objective_is_never_called_samples(cli, tmp_path):
    printed = cli("export", "budget", "-o", "x.mps", "--reduced")
    assert with_gurobi(tmp_path / "x.mps", tmp_path / "x.sol")[0] == pytest.approx(-0.19594, abs=1e-5)
    mapping = json.loads((tmp_path / "x.mps.json").read_text())
    assert (mapping["format_version"], mapping["coefficients"]["lam_own_1"]["bound"]) == (4, 15)
    (tmp_path / "x.sol").write_text(f"{mapping['marker']} 1")
    printed += cli("design", "budget", "--solution", "x.sol", code=4)
    assert "0.19594" in printed
    assert "E[τ]" not in printed


def test_what_is_no_solution_points_to_the_docs():
    lp, model = jde_lp.lp_arrays(PLAIN), jde_lp.pyomo_model(PLAIN)
    found, results = solved(lp), pyo.SolverFactory("highs").solve(model)
    named = dict(zip(lp.columns, found.x, strict=True))
    for wrong in (model, model.lam_at, results, found, named, 3, found.x[None], found.x * np.nan, [[1], []], ["1"]):
        with pytest.raises(InputError, match=r"is neither.*solvers\.md"):
            jde_lp.design(PLAIN, solution=wrong)
    for wrong in (np.r_[found.x, 0], []):
        with pytest.raises(InputError, match=rf"whole {len(lp.columns)}.*solvers\.md"):
            jde_lp.design(PLAIN, solution=wrong)
    lp.c[0] *= 2
    with pytest.raises(jde_lp.SolverError, match=r"rejected the vector.*Limits belong in the problem"):
        jde_lp.design(PLAIN, solution=solved(lp).x.tolist())


@pytest.mark.parametrize("options", [[], ["--pruned"], ["--reduced"]])
def test_an_export_with_points_is_the_warm_start_s_lp(cli, tmp_path, options):
    made = cli("export", "lifetimes", "-o", "x.mps", "--points", 20, *options, "--json")
    start = jde_lp.warm_start(jde_lp.load_problem("lifetimes"), points=20)
    assert [made["objective"], with_highs("x.mps", "x.sol")[0]] == pytest.approx([-start.objective] * 2, rel=1e-6)
    mapping = json.loads((tmp_path / "x.mps.json").read_text())
    assert (mapping["format_version"], mapping["points"]) == (4, [20])
    assert "an export with --points" in cli("design", "lifetimes", "--solution", "x.sol", code=2)


@pytest.mark.parametrize("name", ["lattice", "given grid"])
def test_the_values_are_the_lp_s_primal_and_dual_also_after_loading(tmp_path, name):
    designed(name).save(tmp_path / "d.npz")
    design, lp = jde_lp.load_design(tmp_path / "d.npz"), jde_lp.lp_arrays(PROBLEMS[name])
    found = solved(lp)
    primal, states = dict(zip(lp.columns, found.x, strict=True)), [row.split("_")[1:3] for row in lp.rows]
    for n in design.problem.looks:
        values = design.values(n)
        duals = [-found.ineqlin.marginals[[s == [str(n), str(node)] for s in states]].sum() for node in values.node]
        assert values.chance.tolist() == pytest.approx(duals, abs=1e-6)
        assert values.rho.equals(values[["accept h0", "accept h1", "continue"]].min(axis=1))
        visited = values[values.chance > 1e-4]
        assert visited.rho.tolist() == pytest.approx([primal[f"rho_{n}_{node}"] for node in visited.node], rel=1e-5)


def test_the_values_of_a_folded_grid_are_unfolded():
    sides = [(stats.uniform(0.5, 1), 0.05)] * 2
    design = jde_lp.design(problem_of(jde_lp.NormalVariance(), 5, *sides, means=[-1, 1], grid=Grid(points=[12, 6])))
    values = design.values(3)
    mean = values.iloc[:, 1].to_numpy()
    assert (len(values), values.node.nunique()) == (72, 36)
    assert ((values["accept h0"] < values["accept h1"]) == (mean < 0)).all()
    assert values.chance[mean < 0].sum() == pytest.approx(values.chance[mean > 0].sum())
    assert sum(design.values(n).chance.sum() for n in range(1, 6)) == pytest.approx(design.expected_samples)


def test_the_chances_are_those_of_the_design_s_own_rule():
    design = jde_lp.design(small("bernoulli"), deterministic=True)
    assert design.expected_samples > designed("lattice").expected_samples * 1.0001
    assert sum(design.values(n).chance.sum() for n in range(1, 13)) == pytest.approx(design.expected_samples)


def test_values_are_refused_where_there_is_no_lp_or_no_look(shipped):
    replanned = designed("regions").replan([1, 2, 3, 10, 18], 3)
    for design, reason in (
        (shipped("non_binding"), "binding"),
        (shipped("conversion"), "prices"),
        (replanned, "replan"),
    ):
        with pytest.raises(InputError, match=reason):
            design.values(0)
    with pytest.raises(InputError, match="does not look at n = 99"):
        designed("regions").values(99)
