"""Exported LPs in each solver's own reader, their solutions on the way back, and warm starts."""

import json
import re
import subprocess
from dataclasses import replace

import cbcbox
import gurobipy
import highspy
import numpy as np
import pytest
from cases import FAMILIES, small
from scipy.io import loadmat, savemat

import jde_lp


def with_highs(path, solution, basis=None, style=0):
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(path))
    if basis:
        assert highs.readBasis(str(basis)) == highspy.HighsStatus.kOk
    highs.run()
    highs.writeSolution(str(solution), style)
    return highs.getInfo().objective_function_value, highs.getInfo().simplex_iteration_count


def with_gurobi(path, solution, basis=None):
    with gurobipy.Env(params={"OutputFlag": 0}) as environment, gurobipy.read(str(path), environment) as model:
        if basis:
            model.read(str(basis))
        model.optimize()
        model.write(str(solution))
        return model.ObjVal, model.IterCount


def with_cbc(path, solution, basis=None):
    solve = ["-presolve", "off", "-basisIn", basis, "-dualSimplex"] if basis else ["-solve"]
    log = subprocess.run([cbcbox.cbc_bin_path(), path, *solve, "-solution", solution], capture_output=True, check=True)
    iterations = re.search(rb"Iters: (\d+)|(\d+) iterations", log.stdout)
    return float(solution.read_text().splitlines()[0].split()[-1]), int(
        iterations[1] or iterations[2]
    ) if iterations else 0


READERS = [with_highs, with_gurobi, with_cbc]


@pytest.mark.parametrize("family", FAMILIES)
@pytest.mark.parametrize("reduced", [False, True], ids=["whole", "reduced"])
def test_the_round_trip_through_each_solver(tmp_path, family, reduced):
    problem = small(family)
    design = jde_lp.design(problem)
    jde_lp.export(problem, tmp_path / "x.mps", reduced=reduced)
    for solve in READERS:
        assert -solve(tmp_path / "x.mps", tmp_path / "x.sol")[0] == pytest.approx(design.expected_samples, rel=1e-6)
        back = jde_lp.design(problem, solution=tmp_path / "x.sol")
        assert back.certified
        assert back.expected_samples == pytest.approx(design.expected_samples, rel=1e-6)


@pytest.mark.parametrize("name", ["x.lp", "x.mps.gz"])
@pytest.mark.parametrize("solve", READERS)
def test_other_formats(tmp_path, name, solve):
    made = jde_lp.export(small("bernoulli"), tmp_path / name)
    assert solve(tmp_path / name, tmp_path / "x.sol")[0] == pytest.approx(made["objective"], rel=1e-6)
    assert sorted(path.name for path in tmp_path.iterdir()) == sorted([name, f"{name}.json", "x.sol"])


@pytest.mark.parametrize("family", ["normal-mean", "poisson"])
@pytest.mark.parametrize("solve", READERS)
def test_the_basis_leaves_next_to_nothing_to_do(tmp_path, family, solve):
    layout = "highs" if solve is with_highs else "mps"
    made = jde_lp.export(small(family), tmp_path / "x.mps", basis=tmp_path / "x.bas", basis_format=layout)
    objective, iterations = solve(tmp_path / "x.mps", tmp_path / "x.sol", tmp_path / "x.bas")
    assert objective == pytest.approx(made["objective"], rel=1e-6)
    assert iterations <= solve(tmp_path / "x.mps", tmp_path / "x.sol")[1] / 20


def test_the_map_names_every_column(tmp_path):
    jde_lp.export(small("bernoulli"), tmp_path / "x.mps")
    mapping = json.loads((tmp_path / "x.mps.json").read_text())
    highs = highspy.Highs()
    highs.silent()
    highs.readModel(str(tmp_path / "x.mps"))
    states = [f"rho_{stage['n']}_{node}" for stage in mapping["stages"] for node in stage["nodes"]]
    assert highs.getLp().col_names_ == [*mapping["coefficients"], *states, mapping["marker"]]
    assert mapping["stages"][2]["statistic"] == [[0, 1, 2, 3, 4]]


def test_other_layouts_of_a_solution(tmp_path):
    problem = small("normal-mean")
    jde_lp.export(problem, tmp_path / "x.mps")
    with_highs(tmp_path / "x.mps", tmp_path / "pretty.sol", style=1)
    with_gurobi(tmp_path / "x.mps", tmp_path / "x.sol")
    (tmp_path / "windows.sol").write_bytes((tmp_path / "x.sol").read_text().replace("\n", "\r\n").encode("utf-16"))
    for name in ("pretty.sol", "windows.sol"):
        assert jde_lp.design(problem, solution=tmp_path / name).certified


def test_solutions_that_are_refused(tmp_path):
    problem, path = small("bernoulli"), tmp_path / "x.sol"
    jde_lp.export(problem, tmp_path / "x.mps")
    with_gurobi(tmp_path / "x.mps", path)
    good = path.read_text()
    with pytest.raises(jde_lp.InputError, match="another model"):
        jde_lp.design(replace(problem, horizon=13), solution=path)
    for text, error, words in (
        (re.sub(r"lam_0 \S+", "lam_0 1", good), jde_lp.SolverError, "certificate rejected"),
        (re.sub(r"lam_0 \S+", "lam_0 nan", good), jde_lp.InputError, r"line \d+: 'nan'"),
        (good[:200], jde_lp.InputError, "no complete solution"),
    ):
        path.write_text(text)
        with pytest.raises(error, match=words):
            jde_lp.design(problem, solution=path)


@pytest.mark.parametrize("name", ["start.json", "start.npz", "start.mat", "design.npz"])
def test_a_start_saves_sweeps_and_changes_nothing(cli, shipped, name):
    cold = shipped("defects")
    if name == "design.npz":
        cold.save(name)
    else:
        cli("warm-start", "defects", "-o", name)
    warm = cli("design", "defects", "--start", name, "--json")
    assert warm["expected_samples"] == pytest.approx(cold.expected_samples, rel=1e-6)
    assert warm["sweeps"] < cold.sweeps


def test_matlab_gets_rho_on_a_finer_grid(cli):
    summary = cli("warm-start", "lifetimes", "-o", "s.mat", "--points", 60, "--interpolate", 150, "--json")
    stored = loadmat("s.mat", squeeze_me=True)
    assert stored["rho"].shape == stored["nodes_1"].shape == (81, 150)
    assert (np.diff(stored["nodes_1"][5]) > 0).all()
    spent = np.array([0.7, 0.3]) @ (stored["lambda"] * 0.05 + stored["mu"] * [2.5e-8, 3.5e-7])
    assert stored["rho"][0, 0] - spent == pytest.approx(summary["objective"])
    assert summary["grid"]["points"] == [60]


def test_a_two_dimensional_warm_start(tmp_path):
    jde_lp.warm_start(small("two-dimensional"), points=[16, 10], interpolate=20).save(tmp_path / "s.npz")
    with np.load(tmp_path / "s.npz") as stored:
        assert stored["rho"].shape == (6, 20, 20)
        assert np.isfinite(stored["rho"][2:]).all()


@pytest.mark.parametrize("size", [0, 1e-9, 1e15])
def test_a_useless_start_from_another_tool_does_no_harm(tmp_path, size):
    problem = small("bernoulli")
    savemat(tmp_path / "s.mat", {"lambda": [size, size], "mu": [size, size]})
    expected = jde_lp.design(problem).expected_samples
    assert jde_lp.design(problem, start=tmp_path / "s.mat").expected_samples == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(
    ("content", "words"),
    [
        ('{"lambda": [1, 2, 3], "mu": [1, 2, 3]}', "2 hypotheses"),
        ('{"lambda": [1, -2], "mu": [1, 2]}', "not negative"),
        ('{"lambda": [1, 2]}', "both lambda and mu"),
        ('{"format": "jde-lp warm start", "format_version": 3}', "newer version"),
        ('{"lambda": [1, 2], "mu', "damaged"),
        ("[]", "not a jde-lp warm start"),
    ],
)
def test_bad_starts(cli, tmp_path, content, words):
    (tmp_path / "s.json").write_text(content)
    assert words in cli("design", "defects", "--start", "s.json", code=2)
