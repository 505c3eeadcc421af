"""Solvers' solution files, turned into designs."""

import json
import re
import shutil
from dataclasses import replace
from pathlib import Path

import pytest
from cases import problem_of
from formats.exchange_cases import (
    FORMS,
    PROBLEMS,
    designed,
    optimum,
    read_by_highs,
    with_cbc,
    with_glpk,
    with_gurobi,
    with_highs,
)

import jde_lp

STORED = Path(__file__).parent.parent / "stored"


def solved(folder, name, form="whole"):
    jde_lp.export(PROBLEMS[name], folder / "x.mps", **FORMS[form])
    with_gurobi(folder / "x.mps", folder / "x.sol")
    return folder / "x.sol"


def assert_comes_back(name, path):
    back = jde_lp.design(PROBLEMS[name], solution=path)
    assert back.certified == designed(name).certified  # a coarse grid's margins leave a gap
    assert back.expected_samples == pytest.approx(optimum(name), rel=1e-6)
    return back


def changed(path, column, change):
    text, count = re.subn(rf"(?m)^({column}) (\S+)", lambda m: f"{m[1]} {change(float(m[2]))}", path.read_text())
    assert count == 1
    (edited := path.with_name("edited.sol")).write_text(text)
    return edited


@pytest.mark.parametrize("form", FORMS)
@pytest.mark.parametrize("name", ["regions on a grid", "worst", "region and MSE", "worst beside an MSE"])
def test_regions_come_back_in_each_form(tmp_path, name, form):
    assert "x.sol" in assert_comes_back(name, solved(tmp_path, name, form)).warnings[-1]


@pytest.mark.parametrize(("name", "column"), [("rates", "lam_by_at_0_"), ("two_arms", "lam_safe_at_")])
def test_the_columns_of_max_spent_and_of_safeguards_come_back(tmp_path, name, column):
    problem = jde_lp.load_problem(STORED / "version_3" / f"{name}.toml")
    made = jde_lp.export(problem, tmp_path / "x.mps", reduced=True)
    with_highs(tmp_path / "x.mps", tmp_path / "x.sol")
    assert column in (tmp_path / "x.sol").read_text()
    back = jde_lp.design(problem, solution=tmp_path / "x.sol")
    counts_elsewhere = "safeguarded baselines" in " ".join(made["notes"])
    assert counts_elsewhere == (name == "two_arms")
    assert back.expected_samples == pytest.approx(-made["objective"], rel=0.01 if counts_elsewhere else 1e-6)


@pytest.mark.parametrize("form", FORMS)
def test_six_and_eight_digits_are_enough(tmp_path, form):
    jde_lp.export(PROBLEMS["given grid"], tmp_path / "x.mps", **FORMS[form])
    with_highs(tmp_path / "x.mps", tmp_path / "pretty.sol", style=1)
    with_cbc(tmp_path / "x.mps", tmp_path / "cbc.sol")
    for name in ("pretty.sol", "cbc.sol"):
        assert_comes_back("given grid", tmp_path / name)


@pytest.mark.skipif(not shutil.which("glpsol"), reason="GLPK is not installed")
def test_glpk_s_report(tmp_path):
    jde_lp.export(PROBLEMS["three regions"], tmp_path / "x.mps")
    with_glpk(tmp_path / "x.mps", tmp_path / "x.sol")
    assert_comes_back("three regions", tmp_path / "x.sol")


def test_gurobi_s_json_in_any_order_of_keys(tmp_path):
    jde_lp.export(PROBLEMS["lattice"], tmp_path / "x.mps", reduced=True)
    with_gurobi(tmp_path / "x.mps", path := tmp_path / "x.json")
    assert_comes_back("lattice", path)
    path.write_text(json.dumps(json.loads(path.read_text(), object_pairs_hook=lambda pairs: dict(pairs[::-1]))))
    assert_comes_back("lattice", path)


@pytest.mark.parametrize("form", ["whole", "reduced"])
def test_every_optimum_of_a_degenerate_lp_comes_back(tmp_path, form):
    # These are the errors of the test that stops after one observation, so a range of coefficients is optimal.
    problem = problem_of(jde_lp.Bernoulli(), 6, (0.2, 0.2), (0.8, 0.2))
    jde_lp.export(problem, tmp_path / "x.mps", **FORMS[form])
    found = []
    for direction in (1, -1):
        highs = read_by_highs(tmp_path / "x.mps")
        highs.changeColBounds(0, 0, 100)  # a reduced LP's optima may go on for ever
        highs.changeColCost(0, highs.getLp().col_cost_[0] * (1 + direction * 1e-5))
        highs.run()
        highs.writeSolution(str(tmp_path / "x.sol"), 0)
        found.append(highs.getSolution().col_value[0])
        back = jde_lp.design(problem, solution=tmp_path / "x.sol")
        assert back.certified
        assert back.expected_samples == pytest.approx(1)
    assert found[1] > 1.5 * found[0]


def test_the_design_has_the_file_s_coefficients_and_says_so(tmp_path):
    path = solved(tmp_path, "lattice")
    text = path.read_text()
    path.write_bytes(text.replace("\n", "\r\n").encode("utf-16"))
    back = assert_comes_back("lattice", path)
    assert back.lam[0] == pytest.approx(float(re.search(r"lam_0 (\S+)", text)[1]), rel=1e-14)
    assert "coefficients were taken from" in back.warnings[-1]


@pytest.mark.parametrize("form", FORMS)
def test_a_wrong_rho_where_the_rule_goes_is_named(tmp_path, form):
    path = solved(tmp_path, "lattice", form)
    stage = json.loads((tmp_path / "x.mps.json").read_text())["stages"][2]
    column = f"rho_{stage['n']}_{stage['nodes'][len(stage['nodes']) // 2]}"
    for change in (lambda _: 123456, lambda _: 0, lambda rho: 0.99 * rho):
        with pytest.raises(jde_lp.SolverError, match=f"{column} gives"):
            jde_lp.design(PROBLEMS["lattice"], solution=changed(path, column, change))


def test_where_the_rule_does_not_go_rho_may_be_lower_but_not_higher(tmp_path):
    path = solved(tmp_path, "lattice")
    assert_comes_back("lattice", changed(path, "rho_12_24", lambda rho: rho - 5))
    with pytest.raises(jde_lp.SolverError, match="rho_12_24 gives"):
        jde_lp.design(PROBLEMS["lattice"], solution=changed(path, "rho_12_24", lambda _: 123456))


@pytest.mark.parametrize("form", ["whole", "reduced"])
def test_solutions_that_are_refused(tmp_path, form):
    problem, path = PROBLEMS["lattice"], solved(tmp_path, "lattice", form)
    good = path.read_text()
    with pytest.raises(jde_lp.InputError, match="another model"):
        jde_lp.design(replace(problem, horizon=13), solution=path)
    for text, error, words in (
        (re.sub(r"lam_0 \S+", "lam_0 1", good), jde_lp.SolverError, "its coefficients prove"),
        (re.sub(r"lam_0 \S+", "lam_0 -1", good), jde_lp.SolverError, "lam_0 is negative"),
        (good + "rho_2_5 1\n", jde_lp.SolverError, "no column rho_2_5"),
        (good + "lam_7 1\n", jde_lp.SolverError, "no column lam_7"),
        (re.sub(r"lam_0 \S+", "lam_0 nan", good), jde_lp.InputError, r"line \d+: 'nan'"),
        (good[:200], jde_lp.InputError, "no complete solution"),
    ):
        path.write_text(text)
        with pytest.raises(error, match=words):
            jde_lp.design(problem, solution=path)


def test_scip_s_layout_and_plain_lines(tmp_path):
    path = solved(tmp_path, "lattice")
    pairs = [line.split() for line in path.read_text().splitlines() if not line.startswith("#")]
    head = f"solution status: optimal solution found\nobjective value: {-optimum('lattice'):30.15g}\n"
    for text in (
        head + "".join(f"{name:32} {value:>20} \t(obj:0)\n" for name, value in pairs if float(value)),
        "\n".join(map(" ".join, sorted(pairs))),
    ):
        path.write_text(text)
        assert assert_comes_back("lattice", path).warnings[-1].code == "solution_taken"


@pytest.mark.parametrize("solve", [with_highs, with_gurobi, with_cbc])
def test_the_rejection_of_an_edited_lp_quotes_its_file(tmp_path, solve):
    jde_lp.export(PROBLEMS["regions"], tmp_path / "x.mps")
    highs = read_by_highs(tmp_path / "x.mps")
    highs.changeColCost(0, 2 * highs.getLp().col_cost_[0])
    highs.writeModel(str(tmp_path / "x.mps"))
    minimum = solve(tmp_path / "x.mps", tmp_path / "x.sol")[0]
    with pytest.raises(jde_lp.SolverError, match=rf"it has the optimum {-minimum:.7g}, .*Limits belong in the problem"):
        jde_lp.design(PROBLEMS["regions"], solution=tmp_path / "x.sol")


def test_an_edit_that_leaves_the_columns_as_they_were_gets_a_warning(tmp_path):
    path = solved(tmp_path, "lattice")
    path.write_text(re.sub(r"Objective value = \S+", "Objective value = -4.5", path.read_text()))
    assert "states the optimum 4.5, " in assert_comes_back("lattice", path).warnings[-2]


def test_a_file_without_rho_claims_no_optimum(tmp_path):
    path = solved(tmp_path, "lattice")
    path.write_text(re.sub(r"(?m)^(rho|#).*\n", "", path.read_text()))
    lam = float(re.search(r"lam_0 (\S+)", path.read_text())[1])
    with pytest.raises(jde_lp.SolverError, match=rf"it has lam_0 = {lam:.7g}, .*no rho_0_0.* serve as start"):
        jde_lp.design(PROBLEMS["lattice"], solution=path)


@pytest.mark.parametrize("form", ["whole", "reduced"])
def test_solutions_of_exports_with_map_version_1(form):
    problem = jde_lp.load_problem(STORED / "version_1/model.toml")
    back = jde_lp.design(problem, solution=STORED / f"solutions_1/{form}.sol")
    assert back.certified
    assert back.expected_samples == pytest.approx(jde_lp.design(problem).expected_samples, rel=1e-6)
