"""Every solver on every family, and what happens when one fails or lies."""

import os
import shutil
import signal
import time
from dataclasses import replace
from functools import cache

import pytest
from cases import FAMILIES, small
from pyomo.environ import SolverFactory, value

import jde_lp
from jde_lp.formats.model_file import shipped_models
from jde_lp.lp.program import Answer
from jde_lp.solvers import Solver
from jde_lp.solvers.job import Job

DEBIAN_CBC = shutil.which("cbc", path=os.defpath)
SLOW_MODEL = shipped_models()["shift_in_mean"].read_text(encoding="utf-8") + "[grid]\npoints = 90\n"
COLD = ("--method", "full-lp", "--no-warm-start")
full_size = cache(jde_lp.load_problem)


@pytest.mark.parametrize("family", FAMILIES)
def test_solvers_and_methods_agree(search_once, family):
    problem = small(family)
    samples = []
    for solver in ("highs", "gurobi", "cbc"):
        for method in ("lp", "full-lp"):
            design = jde_lp.design(problem, solver=solver, method=method)
            assert design.certified
            assert (design.solver, design.method) == (solver, method)
            samples.append(design.expected_samples)
    assert samples == pytest.approx([samples[0]] * 6, rel=1e-6)


@pytest.mark.parametrize("name", ["shift_in_mean", "lifetimes", "defects"])
@pytest.mark.parametrize(
    "keywords",
    [
        {"solver": "gurobi"},
        pytest.param(
            {"solver": "cbc", "solver_options": {"executable": DEBIAN_CBC}},
            marks=pytest.mark.skipif(not DEBIAN_CBC, reason="no system cbc"),
        ),
        pytest.param({"solver": "glpk"}, marks=pytest.mark.skipif(not shutil.which("glpsol"), reason="no glpsol")),
    ],
    ids=lambda keywords: keywords["solver"],
)
def test_full_size_models(search_once, name, keywords):
    problem = full_size(name)
    expected = jde_lp.design(problem).expected_samples
    assert jde_lp.design(problem, **keywords).expected_samples == pytest.approx(expected, rel=1e-6)


def test_another_name_is_passed_to_pyomo():
    assert jde_lp.design(small("bernoulli"), solver="appsi_highs").certified


@pytest.mark.parametrize("method", ["lp", "full-lp"])
@pytest.mark.parametrize("lie", ["zeros", "reversed duals"])
def test_the_certificate_rejects_a_wrong_optimum(monkeypatch, method, lie):
    honest = Solver.solve

    def lying(self, *arguments):
        primal, dual = honest(self, *arguments)
        if self.name == "highs":
            return Answer(primal, dual)
        return Answer(0 * primal, 0 * dual) if lie == "zeros" else Answer(primal, dual[::-1])

    monkeypatch.setattr(Solver, "solve", lying)
    with pytest.raises(jde_lp.SolverError, match="certificate rejected"):
        jde_lp.design(small("bernoulli"), solver="gurobi", method=method)


def test_the_pyomo_model_can_be_inspected_and_solved():
    problem = small("bernoulli")
    design, model = jde_lp.design(problem), jde_lp.pyomo_model(problem)
    SolverFactory("appsi_highs").solve(model)
    assert value(model.samples) == pytest.approx(design.expected_samples, rel=1e-6)
    assert [value(model.lam[m] * model.lam_unit[m]) for m in range(2)] == pytest.approx(design.lam, rel=1e-5)
    assert [value(model.mu[m] * model.mu_unit[m]) for m in range(2)] == pytest.approx(design.mu, rel=1e-5)
    assert len(model.stop) == 2 * len(model.rho) == 2 * sum(2 * n + 1 for n in range(13))
    assert abs(model.dual[model.cont[0, 0]]) == pytest.approx(1)


@pytest.mark.parametrize(
    ("flags", "code", "words"),
    [
        (["--solver", "higs"], 4, "Did you mean 'highs'"),
        (["--solver", "cbc", "--solver-option", "executable=nowhere"], 4, "was not found"),
        (["--solver", "gurobi", "--method", "full-lp"], 4, "size-limited licence"),
        (["--solver", "gurobi", "--solver-option", "Nonsense=1"], 4, "Nonsense"),
        (["--solver-option", "nonsense=1"], 2, "nonsense"),
        (["--solver-option", "presolve"], 2, "key=value"),
        (["--solver-option", "simplex_iteration_limit=0"], 4, "iterationLimit"),
        (["--time-limit", "0.001"], 4, "time limit"),
    ],
)
def test_failures_say_what_to_do_and_keep_the_old_file(cli, tmp_path, flags, code, words):
    (tmp_path / "d.npz").write_text("earlier")
    assert words in cli("design", "diameters", "-o", "d.npz", *flags, code=code)
    assert [path.read_text() for path in tmp_path.iterdir()] == ["earlier"]


@pytest.mark.parametrize("solver", ["highs", "cbc"])
def test_a_time_out_inside_the_solver(monkeypatch, solver):
    seconds_left, started = Job.seconds_left.fget, []

    def nearly_none(job):
        """The clock jumps ahead just as the solver starts."""
        started.append(job.name)
        job.tracker._started -= job.tracker.remaining - 0.05
        return seconds_left(job)

    monkeypatch.setattr(Job, "seconds_left", property(nearly_none))
    problem = replace(jde_lp.load_problem("shift_in_mean"), grid=jde_lp.Grid(points=60))
    with pytest.raises(jde_lp.SolverError, match="time limit of 600 s"):
        jde_lp.design(problem, solver=solver, method="full-lp", warm_start=False, time_limit=600)
    assert started == [solver]


def test_ctrl_c_reaches_a_running_solver(spawn, tmp_path):
    (tmp_path / "m.toml").write_text(SLOW_MODEL, encoding="utf-8")
    (tmp_path / "d.npz").write_text("earlier")
    process = spawn("design", "m.toml", "-o", "d.npz", *COLD, "--solver-log")
    assert any("Coefficient ranges" in line for line in process.stderr)
    time.sleep(0.2)
    process.send_signal(signal.SIGINT)
    errors = process.communicate(timeout=30)[1]
    assert process.returncode == 130
    assert "Interrupted" in errors
    assert "Traceback" not in errors
    assert (tmp_path / "d.npz").read_text() == "earlier"


def test_the_list_of_solvers(cli):
    available = {entry["name"] for entry in cli("solvers", "--json")["solvers"] if entry["available"]}
    assert {"highs", "gurobi", "cbc"} <= available


def test_a_missing_solver_names_its_extra(cli, monkeypatch):
    monkeypatch.setattr("importlib.util.find_spec", lambda name: None)
    assert "pip install gurobipy" in cli("design", "defects", "--solver", "gurobi", code=4)
