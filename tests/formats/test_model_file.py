"""Reading model files as people write them, and naming what is wrong."""

from pathlib import Path

import pytest
from cases import problem_of
from scipy import stats

import jde_lp
from jde_lp.families import FAMILIES
from jde_lp.formats.model_file import problem_from_dict, problem_to_dict, shipped_models

GOOD = """horizon = 30
[likelihood]
family = "normal-mean"
variance = 1
[[hypothesis]]
name = "négatif"
prior = { dist = "norm", loc = -1, scale = 0.2 }
max_error = 0.05
[[hypothesis]]
name = "b"
prior = { dist = "uniform", low = 0.5, high = 1 }
max_error = 0.1
max_mse = 0.02
"""


def loaded(tmp_path, content):
    (tmp_path / "m.toml").write_bytes(content if isinstance(content, bytes) else content.encode())
    return jde_lp.load_problem(tmp_path / "m.toml")


@pytest.mark.parametrize(
    "content",
    [
        GOOD.encode("utf-8-sig"),
        GOOD.encode("utf-16"),
        GOOD.encode("cp1252"),
        GOOD.replace("\n", "\r\n"),
        GOOD.replace("\n", "\r"),
        GOOD.replace("normal-mean", "Normal_Mean").replace('"norm"', '"NORM"').replace("max_error", "Max_Error"),
        GOOD.replace("[[hypothesis]]", "[[Hypothesis]]").replace("horizon = 30", "HORIZON = 30.0"),
    ],
)
def test_other_spellings_give_the_same_problem(tmp_path, content):
    assert loaded(tmp_path, content) == loaded(tmp_path, GOOD)


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("horizon = 30", "horizn = 30", "Did you mean 'horizon'"),
        ("horizon = 30", "horizon = 30\ninflation = 1.1", "inflation sets the horizon"),
        ("horizon = 30", "horizon = 2.5", "horizon must be a whole number"),
        ("horizon = 30", "horizon = true", "horizon must be a finite number"),
        ("horizon = 30", "horizon = 1000000000", "limit is 100,000"),
        ("horizon = 30", "horizon = 30\nbatch = 31", "must not exceed horizon"),
        ("horizon = 30", "horizon = 30\nformat_version = 5", "newer version"),
        ("horizon = 30", "horizon = = 30", "line 1"),
        ("normal-mean", "normal-mena", "Did you mean 'normal-mean'"),
        ("variance = 1", "variance = 0", "variance must be greater than 0"),
        ("variance = 1", "", "needs 'variance'"),
        ("variance = 1", "variance = 1\ntrials = 3", "'trials'"),
        ('"normal-mean"\nvariance = 1', '"poisson"', r"'négatif'.*outside the range"),
        ('"norm"', '"gama"', "Did you mean 'gamma'"),
        ('"norm"', '"normal"', "Did you mean 'norm'"),
        ('"norm"', '"gamma"', "needs 'a'"),
        ('"norm"', '"poisson"', "discrete"),
        ('"norm"', '"cauchy"', "no finite variance"),
        ('"norm"', '"cauchy", low = 0', "no finite variance"),
        ('"norm"', '"t", df = 2', "no finite variance"),
        ('"norm"', '"gamma", a = 2, reflect = true, low = -3', "before reflect"),
        ('dist = "norm"', 'dsit = "norm"', "Did you mean 'dist'"),
        ("scale = 0.2", "scale = -1", "does not accept"),
        ("scale = 0.2", "scael = 1", "Did you mean 'scale'"),
        ("low = 0.5", "low = 2", r"hypothesis 2 \('b'\): low"),
        ('name = "b"', 'name = "NÉGATIF"', "Duplicate hypothesis name"),
        ('name = "b"', 'name = "b"\nmean = 1', "normal-variance family only"),
        ('name = "b"', 'name = "b"\nprobability = 0.8', "has no probability"),
        ("max_error = 0.1", "max_error = 5", "max_error must be between 0 and 1"),
        ("max_error = 0.1", "max_error = nan", "max_error must be a finite number"),
        ("max_mse = 0.02", "max_mse = 0", "max_mse must be greater than 0"),
        ("max_mse = 0.02", "[grid]\npoints = [50, 50]", "one entry for each axis"),
        ("max_mse = 0.02", "[grid]\nbounds = [3, 1]", "low < high"),
    ],
)
def test_mistakes_are_named(tmp_path, old, new, words):
    with pytest.raises(jde_lp.InputError, match=words):
        loaded(tmp_path, GOOD.replace(old, new))


def test_a_name_in_another_code_page_is_not_garbled_silently(tmp_path):
    with pytest.raises(jde_lp.InputError, match="Save the file as UTF-8"):
        loaded(tmp_path, GOOD.replace("négatif", "годен").encode("cp1251"))
    assert loaded(tmp_path, GOOD.replace("négatif", "äöü")).names[0] == "äöü"


def test_too_much_memory_is_refused_before_any_work(tmp_path):
    problem = loaded(tmp_path, GOOD.replace("horizon = 30", "horizon = 5000") + "[grid]\npoints = 500000")
    with pytest.raises(jde_lp.InputError, match=r"GB of memory.*Lower horizon"):
        jde_lp.design(problem, progress=pytest.fail)


@pytest.mark.parametrize("name", shipped_models())
def test_problems_survive_their_stored_form(name):
    problem = jde_lp.load_problem(name)
    assert problem_from_dict(problem_to_dict(problem)) == problem


def test_frozen_priors_are_stored_by_name():
    problem = problem_of(
        jde_lp.NormalMean(1), 5, (stats.gamma(2, 1, 3), 0.1), (jde_lp.Prior(stats.uniform(), low=0.5), 0.1)
    )
    priors = [h.prior for h in problem_from_dict(problem_to_dict(problem)).hypotheses]
    assert priors[0].to_dict() == {"dist": "gamma", "a": 2, "loc": 1, "scale": 3}
    assert priors[1].support == (0.5, 1)


@pytest.mark.parametrize("family", FAMILIES)
def test_init_writes_a_model_that_designs_and_never_overwrites(cli, family):
    cli("init", family)
    result = cli("design", f"{family}.toml", "--json")
    assert result["warnings"] == []
    if family == "two-proportions":  # the bound leaves out what its safeguards cost
        assert result["gap"] < 0.01
        model, table = Path(f"{family}.toml"), "[likelihood]\n"
        model.write_text(model.read_text("utf-8").replace(table, f"{table}baseline_is_certain = true\n"), "utf-8")
        result = cli("design", model, "--json")
    assert result["certified"]
    assert "exists already" in cli("init", family, code=2)


def test_a_misspelt_model_name(cli):
    assert "Did you mean 'shift_in_mean'" in cli("design", "shift_in_maen", code=2)
