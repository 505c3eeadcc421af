"""How each solver is reached: names, threads, bases, odd folders, and a Pyomo whose insides have changed."""

import os
import re
import shutil
import tempfile
from functools import cache

import highspy
import pytest
from cases import small

import jde_lp
from jde_lp.solvers import Solver, gurobi, highs, in_process

PROBLEM = small("bernoulli")
DEBIAN_CBC = shutil.which("cbc", path=os.defpath)
PIVOTS = {
    "highs": r"Simplex +iterations: (\d+)",
    "gurobi": r"Solved in (\d+) iterations",
    "cbc": r"(?i)(?:(\d+) iterations|iters: *(\d+))",
}


@cache
def optimum():
    return pytest.approx(jde_lp.design(PROBLEM).expected_samples, rel=1e-6)


def pivots(capfd, solver, **keywords):
    """What the whole LP takes, by the solver's own log."""
    design = jde_lp.design(PROBLEM, solver=solver, method="full-lp", solver_log=True, **keywords)
    assert design.expected_samples == optimum()
    return max((int("".join(count)) for count in re.findall(PIVOTS[solver], capfd.readouterr().err)), default=0)


def test_a_name_is_taken_in_any_case():
    (row,) = jde_lp.sweep(PROBLEM, scale=[1], solver=" HiGHS ").rows
    assert row["expected_samples"] == optimum()
    assert Solver("HiGHS").alternative == "Try solver='gurobi' or solver='cbc'"
    assert Solver("GLPK").alternative == Solver("other").alternative == "Try solver='highs'"


@pytest.mark.parametrize("solver", ["highs", "appsi_highs"])
def test_any_thread_count_in_any_order(solver):
    for threads in (1, 3, 0, 1):
        assert jde_lp.design(PROBLEM, solver=solver, solver_options={"threads": threads}).expected_samples == optimum()
    assert jde_lp.design(PROBLEM, solver=solver, solver_options={"threads": 3}, deterministic=True).expected_samples > 1


@pytest.mark.parametrize("threads", [-1, 1.5, "many", [1], 10**6])
def test_a_bad_thread_count_is_refused_before_any_work(threads):
    with pytest.raises(jde_lp.InputError, match="threads"):
        Solver("highs", {"threads": threads}).require()


@pytest.mark.parametrize("solver", PIVOTS)
def test_the_basis_reaches_the_solver(search_once, capfd, solver):
    assert 5 * pivots(capfd, solver) < pivots(capfd, solver, warm_start=False)


@pytest.mark.parametrize("name", ["with space", "a=b ~$HOME 'é\" %s;#.gz"])
def test_an_odd_temporary_folder(search_once, tmp_path, monkeypatch, capfd, name):
    usual = pivots(capfd, "cbc")
    folder = tmp_path / name
    folder.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(folder))
    assert pivots(capfd, "cbc") == usual
    others = [("cbc", {"executable": DEBIAN_CBC})] * bool(DEBIAN_CBC) + [("glpk", {})] * bool(shutil.which("glpsol"))
    for solver, options in [("cbc", {}), *others]:
        for method in ("lp", "full-lp"):
            design = jde_lp.design(PROBLEM, solver=solver, solver_options=options, method=method)
            assert design.expected_samples == optimum()
    assert list(folder.iterdir()) == []


class PublicOnly:
    def __init__(self, interface):
        self.public = {name: getattr(interface, name) for name in dir(interface) if not name.startswith("_")}

    def __getattr__(self, name):
        if name not in self.public:
            raise AttributeError(name)
        return self.public[name]


@pytest.mark.parametrize(("solver", "module"), [("highs", highs), ("gurobi", gurobi)])
@pytest.mark.parametrize("method", ["lp", "full-lp"])
def test_pyomo_without_its_private_attributes_and_modules(search_once, monkeypatch, solver, module, method):
    monkeypatch.setattr(
        module, "new_interface", lambda _, *names: PublicOnly(in_process.new_interface("moved", *names))
    )
    assert jde_lp.design(PROBLEM, solver=solver, method=method).expected_samples == optimum()


def test_the_highs_basis_has_the_format_of_highs_1_12(tmp_path):
    """If this header changes, so does the oldest HiGHS that solvers.md may promise."""
    model, basis = tmp_path / "m.mps", tmp_path / "m.bas"
    jde_lp.export(PROBLEM, model, basis=basis, basis_format="highs")
    assert basis.read_text().splitlines()[0] == "HiGHS_basis_file v2"
    reader = highspy.Highs()
    reader.silent()
    reader.readModel(str(model))
    assert reader.readBasis(str(basis)) == highspy.HighsStatus.kOk


def test_a_simplex_that_uses_up_its_pivots_gives_way_to_a_retry(monkeypatch):
    best, statuses, solve = optimum(), [], highs.solve_loaded

    def recorded(*arguments):
        reply = solve(*arguments)
        statuses.append(reply.status)
        return reply

    monkeypatch.setattr(highs, "solve_loaded", recorded)
    monkeypatch.setattr("jde_lp.solvers.solving._LEAST_PIVOTS", 0)
    monkeypatch.setattr("jde_lp.solvers.solving._PIVOTS_PER_LINE", 0)
    assert jde_lp.design(PROBLEM).expected_samples == best
    assert statuses[0] == "iterationLimit"
    with pytest.raises(jde_lp.SolverError, match="iterationLimit"):
        jde_lp.design(PROBLEM, solver_options={"simplex_iteration_limit": 0})
