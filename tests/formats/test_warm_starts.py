"""Warm starts in each format, from here and from other tools."""

import json
from functools import cache

import numpy as np
import pytest
from cases import small
from formats.exchange_cases import PROBLEMS, optimum, region
from scipy.io import loadmat, savemat

import jde_lp
from jde_lp.formats.warm_start_file import read_start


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


def test_a_start_never_makes_a_rule_without_coins_worse():
    hypotheses = [region(-1, 0, 0.05), region(0.28, 1, 0.2)]
    problem = jde_lp.Problem(jde_lp.TwoProportions(0.3), hypotheses, looks=[20, 40, 60])
    cold, warm = (jde_lp.design(problem, deterministic=True, start=s) for s in (None, jde_lp.warm_start(problem)))
    assert not warm.randomised
    assert warm.expected_samples == cold.expected_samples  # a search that followed its start would end elsewhere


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
        ('{"format": "jde-lp warm start", "format_version": 5}', "newer version"),
        ('{"lambda": [1, 2], "mu', "damaged"),
        ("[]", "not a jde-lp warm start"),
    ],
)
def test_bad_starts(cli, tmp_path, content, words):
    (tmp_path / "s.json").write_text(content)
    assert words in cli("design", "defects", "--start", "s.json", code=2)


@cache
def start_of(name):
    return jde_lp.warm_start(PROBLEMS[name])


@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
@pytest.mark.parametrize("name", ["worst", "worst beside an MSE", "three regions"])
def test_multipliers_survive_each_format(tmp_path, name, suffix):
    problem, start, path = PROBLEMS[name], start_of(name), tmp_path / f"s{suffix}"
    start.save(path)
    stored = {".json": lambda p: json.loads(p.read_text()), ".npz": lambda p: dict(np.load(p)), ".mat": loadmat}[
        suffix
    ](path)
    assert stored["format_version"] == 2
    known = read_start(path, problem).known
    assert [(key[-1].theta, value) for key, value in known.items()] == [
        (entry["theta"], entry["coefficient"]) for entry in start.multipliers
    ]
    assert known == read_start(start, problem).known
    if suffix == ".mat":
        assert jde_lp.design(problem, start=path).expected_samples == pytest.approx(optimum(name), rel=1e-6)


def test_a_start_without_multipliers_keeps_version_1():
    assert jde_lp.warm_start(small("bernoulli")).to_dict()["format_version"] == 1


GOOD = {"hypothesis": 0, "limit": "max_error", "rival": None, "theta": 0.2, "baseline": None, "coefficient": 50}


@pytest.mark.parametrize(
    ("multipliers", "words"),
    [
        ([GOOD, GOOD | {"coefficient": -1}], "coefficient of multiplier 2 must not be negative"),
        ([GOOD | {"theta": "0,2"}], "theta of multiplier 1 must be a finite number"),
        ([GOOD | {"theta": -1e200}], "theta of multiplier 1 must be between"),
        ([GOOD | {"hypothesis": 2}], "hypothesis of multiplier 1"),
        ([GOOD | {"limit": "alpha"}], "limit of multiplier 1"),
        ([GOOD | {"limit": "max_error_to"}], "rival of multiplier 1"),
        ([{"limit": "objective"}], "coefficient"),
        ([3], "multiplier 1"),
        (GOOD, "must be a list"),
        ("[{", "not JSON"),
    ],
)
@pytest.mark.parametrize("suffix", [".json", ".npz", ".mat"])
def test_bad_multipliers_are_named(tmp_path, suffix, multipliers, words):
    path, entries = tmp_path / f"s{suffix}", {"lambda": [1, 2], "mu": [0, 0]}
    text = multipliers if isinstance(multipliers, str) else json.dumps(multipliers)
    if suffix == ".json":
        path.write_text(json.dumps(entries | {"multipliers": multipliers}))
    elif suffix == ".npz":
        np.savez(path, **entries, multipliers=text)
    else:
        savemat(path, entries | {"multipliers": text})
    with pytest.raises(jde_lp.InputError, match=words):
        jde_lp.design(PROBLEMS["worst"], start=path)


@pytest.mark.parametrize("multipliers", [[1.0, 2.0], {"theta": 0.2, "coefficient": 1.0}])
def test_matlab_s_own_types_are_no_multipliers(tmp_path, multipliers):
    savemat(tmp_path / "s.mat", {"lambda": [1, 2], "mu": [0, 0], "multipliers": multipliers})
    with pytest.raises(jde_lp.InputError, match="JSON text"):
        jde_lp.design(PROBLEMS["worst"], start=tmp_path / "s.mat")


@pytest.mark.parametrize("theta", [[], 0.5, -3, -1e50])
def test_a_multiplier_at_a_useless_theta_does_no_harm(tmp_path, theta):
    entries = {"lambda": [1, 2], "mu": [None, None], "multipliers": [GOOD | {"theta": theta, "rival": []}]}
    (tmp_path / "s.json").write_text(json.dumps(entries))
    design = jde_lp.design(PROBLEMS["regions on a grid"], start=tmp_path / "s.json")
    assert design.expected_samples == pytest.approx(optimum("regions on a grid"), rel=1e-6)
