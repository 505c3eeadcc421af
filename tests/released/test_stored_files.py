"""Files that a release wrote open whole, and a stored design keeps its rule. These files are never regenerated."""

import gzip
import json
import shutil
from dataclasses import replace
from pathlib import Path

import pandas as pd
import pytest
from released import stored_files

import jde_lp
from jde_lp.formats.warm_start_file import read_start
from jde_lp.model.terms import first_terms

FOLDER = Path(__file__).parents[1] / "stored" / "release_4a9d0d4"
VERSION_3 = FOLDER.with_name("version_3")
EXPECTED = {folder: json.loads((folder / "expected.json").read_text("utf-8")) for folder in (FOLDER, VERSION_3)}


def stored(kind, names=None):
    """Each folder with each name for which it expects something of this kind."""
    cases = [(folder, *key.split()) for folder, expected in EXPECTED.items() for key in expected]
    cases = [(folder, name) for folder, name, found in cases if found == kind and name in (names or [name])]
    return pytest.mark.parametrize(("folder", "name"), cases, ids=[f"{folder.name}-{name}" for folder, name in cases])


def assert_holds(found, expected, where=""):
    """Later releases may add keys."""
    if isinstance(expected, dict):
        for key, entry in expected.items():
            assert_holds(found[key], entry, f"{where}.{key}")
    elif isinstance(expected, list):
        assert len(found) == len(expected), where
        for place, entry in enumerate(expected):
            assert_holds(found[place], entry, f"{where}[{place}]")
    elif isinstance(expected, float):
        assert found == pytest.approx(expected, rel=1e-6, abs=1e-8), where
    else:
        assert found == expected, where


@stored("figures")
def test_a_design_keeps_its_figures_and_its_rule_also_when_saved_again(folder, name, tmp_path):
    stored_files.opened(folder, name).save(tmp_path / f"{name}.npz")
    for place in (folder, tmp_path):
        design = stored_files.opened(place, name)
        assert_holds(design.to_dict(), EXPECTED[folder][f"{name} figures"])
    assert_holds(stored_files.applied(design), EXPECTED[folder][f"{name} runs"])


@stored("figures", stored_files.EXCHANGED)
def test_a_design_keeps_its_table_and_is_simulated_against_its_own_limits(folder, name):
    design, table = stored_files.opened(folder, name), pd.read_csv(folder / f"{name}.csv")
    written = design.boundaries()[table.columns].to_csv(index=False)
    assert written == (folder / f"{name}.csv").read_text(encoding="utf-8")
    assert [limit["name"] for limit in design.simulate(100).limits] == [limit["name"] for limit in design.limits]


@stored("resumed")
def test_a_monitor_resumes_to_the_same_outcome(folder, name):
    assert_holds(stored_files.resumed(folder, name), EXPECTED[folder][f"{name} resumed"])


@stored("figures", stored_files.EXCHANGED)
def test_each_form_of_a_warm_start_starts_a_design(folder, name):
    design = stored_files.opened(folder, name)
    starts = [read_start(folder / f"{name}_start.{suffix}", design.problem) for suffix in ("json", "npz", "mat")]
    assert starts[0].known == starts[1].known == starts[2].known
    assert any(key in first_terms(design.problem).keys for key in starts[0].known)
    for start in (f"{name}_start.mat", f"{name}.npz"):
        again = jde_lp.design(design.problem, start=folder / start)
        assert again.expected_samples == pytest.approx(design.expected_samples, rel=1e-3)


def solution(name, tmp_path):
    (tmp_path / "x.sol").write_bytes(gzip.decompress((FOLDER / f"{name}.sol.gz").read_bytes()))
    return tmp_path / "x.sol"


@pytest.mark.parametrize("form", stored_files.FORMS)
@pytest.mark.parametrize("name", stored_files.EXCHANGED)
def test_the_solution_of_an_export_is_accepted(name, form, tmp_path):
    design = stored_files.opened(FOLDER, name)
    back = jde_lp.design(design.problem, solution=solution(f"{name}_{form}", tmp_path))
    assert back.expected_samples == pytest.approx(design.expected_samples, rel=1e-5)


@stored("figures", stored_files.EXCHANGED)
def test_a_checkpoint_resumes(folder, name, tmp_path):
    path, reports = shutil.copy(folder / f"{name}_sweep.jsonl", tmp_path), []
    problem = stored_files.opened(folder, name).problem
    result = jde_lp.sweep(problem, scale=stored_files.SWEPT, checkpoint=path, progress=reports.append)
    _, *lines = (folder / f"{name}_sweep.jsonl").read_text(encoding="utf-8").splitlines()
    assert_holds(result.rows, [json.loads(line)["row"] for line in lines])
    assert not reports  # no point was designed again


def test_a_design_s_problem_says_that_its_rule_is_unrestricted():
    far, arms, estimating = (stored_files.opened(FOLDER, name) for name in ("far_objective", "two_arms", "lifetimes"))
    assert far.problem == replace(jde_lp.load_problem(FOLDER / "far_objective.toml"), monotone=False)
    assert (arms.problem.monotone, arms.problem.likelihood.baseline_is_certain) == (False, True)
    assert estimating.problem == jde_lp.load_problem(FOLDER / "lifetimes.toml")  # no default restricts this one


def test_an_own_family_is_checked_as_far_as_the_file_knows_it(tmp_path):
    with pytest.raises(jde_lp.InputError, match="designed with the family"):
        jde_lp.load_design(FOLDER / "own_family.npz", family=replace(stored_files.OWN_FAMILY, deviation=2.0))
    stored_files.opened(FOLDER, "own_family").save(tmp_path / "again.npz")
    with pytest.raises(jde_lp.InputError, match="designed with the family"):
        jde_lp.load_design(tmp_path / "again.npz", family=replace(stored_files.OWN_FAMILY, shifts=(0.1, 0.3)))


def test_a_checkpoint_s_points_are_marked_where_the_defaults_restrict_the_rule(tmp_path):
    path, problem = shutil.copy(FOLDER / "rates_sweep.jsonl", tmp_path), jde_lp.load_problem(FOLDER / "rates.toml")
    for _ in range(2):  # the second time the file has the present version
        kept, new = jde_lp.sweep(problem, scale=[1, 1.2], checkpoint=path).rows
        assert ["monotone = false" in warning for warning in kept["warnings"]] == [True]
        assert not any("earlier release" in warning for warning in new["warnings"])
    with pytest.raises(jde_lp.InputError, match="another sweep"):
        jde_lp.sweep(replace(problem, monotone=False), scale=[1], checkpoint=path)


def test_the_plain_model_takes_a_solution_only_if_its_defaults_leave_the_optimum(tmp_path):
    rates, arms = (jde_lp.load_problem(FOLDER / f"{name}.toml") for name in ("rates", "two_arms"))
    back = jde_lp.design(rates, solution=solution("rates_whole", tmp_path))
    assert back.expected_samples == pytest.approx(EXPECTED[FOLDER]["rates figures"]["expected_samples"], rel=1e-6)
    with pytest.raises(jde_lp.SolverError, match=r"earlier release.*baseline_is_certain = true"):
        jde_lp.design(arms, solution=solution("two_arms_whole", tmp_path))
