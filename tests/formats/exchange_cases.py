"""Small problems to export, and each solver's own reader. A reader returns the minimum and its iterations."""

import re
import subprocess
from dataclasses import replace
from functools import cache
from math import inf

import cbcbox
import gurobipy
import highspy
from cases import scaled, small
from scipy import stats

import jde_lp
from jde_lp import Bernoulli, Grid, Hypothesis, NormalMean, Objective, Problem, TwoProportions
from jde_lp.formats.export_map import CBC_OPTIONS, GLPK_OPTIONS


def region(low, high, max_error, **keywords):
    return Hypothesis(f"from {low}", region=(low, high), max_error=max_error, **keywords)


FORMS = {"whole": {}, "pruned": {"pruned": True}, "reduced": {"reduced": True}}
_APART = [region(0, 0.2, 0.1), region(0.65, 1, 0.05)]
PROBLEMS = {
    "lattice": small("bernoulli"),
    "given grid": replace(small("normal-mean"), grid=Grid(points=30, bounds=[-5, 6], spacing="sinh")),
    "regions": Problem(Bernoulli(), _APART, horizon=16),
    "regions on a grid": Problem(
        NormalMean(1),
        [region(-inf, 0, 0.1), region(1.3, inf, 0.05)],
        horizon=7,
        grid=Grid(points=40, spacing="uniform"),
    ),
    "worst": Problem(Bernoulli(), _APART, horizon=16, objective=Objective("worst")),
    "three regions": Problem(
        Bernoulli(),
        [region(0, 0.1, 0.1), region(0.4, 0.6, 0.15), region(0.9, 1, 0.1, max_error_to={"from 0": 0.001})],
        horizon=20,
    ),
    "baselines": Problem(
        TwoProportions(baseline=[0.2, 0.4], baseline_is_certain=True),
        [region(-1, 0, 0.15), region(0.5, 1, 0.2)],
        horizon=7,
    ),
    "region and MSE": Problem(
        Bernoulli(), [_APART[0], region(0.5, 1, 0.1, prior=stats.uniform(0.5, 0.5), max_mse=0.008)], horizon=20
    ),
}
PROBLEMS["worst beside an MSE"] = replace(PROBLEMS["region and MSE"], objective=Objective("worst"), mse_counts="always")


@cache
def designed(name, factor=1):
    return jde_lp.design(scaled(PROBLEMS[name], factor))


def optimum(name):
    return designed(name).expected_samples


def read_by_highs(path):
    highs = highspy.Highs()
    highs.silent()
    assert highs.readModel(str(path)) == highspy.HighsStatus.kOk
    return highs


def with_highs(path, solution, basis=None, style=0):
    highs = read_by_highs(path)
    if basis:
        assert highs.readBasis(str(basis)) == highspy.HighsStatus.kOk
    highs.run()
    highs.writeSolution(str(solution), style)
    return highs.getInfo().objective_function_value, highs.getInfo().simplex_iteration_count


def read_by_gurobi(path):
    return gurobipy.read(str(path), _gurobi())


@cache
def _gurobi():
    return gurobipy.Env(params={"OutputFlag": 0})


def with_gurobi(path, solution, basis=None):
    with read_by_gurobi(path) as model:
        if basis:
            model.read(str(basis))
        model.optimize()
        model.write(str(solution))
        return model.ObjVal, model.IterCount


def with_cbc(path, solution, basis=None, options=CBC_OPTIONS):
    solve = ["-presolve", "off", "-basisIn", basis, "-dualSimplex"] if basis else ["-solve"]
    command = [cbcbox.cbc_bin_path(), path, *options.split(), *solve, "-solution", solution]
    found = re.search(
        rb"Iters: (\d+)|(\d+) iterations", subprocess.run(command, capture_output=True, check=True).stdout
    )
    return float(solution.read_text().splitlines()[0].split()[-1]), int(found[1] or found[2]) if found else 0


def with_glpk(path, solution, options=GLPK_OPTIONS):
    subprocess.run(["glpsol", "--freemps", path, *options.split(), "-o", solution], capture_output=True, check=True)
    return float(re.search(r"Objective:.*= (\S+)", solution.read_text())[1]), None


READERS = [with_highs, with_gurobi, with_cbc]
