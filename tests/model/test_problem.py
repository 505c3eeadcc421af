"""The keys for regions, schedules and objectives: contradictions, and the Python twins."""

import copy
import json
import pickle
from dataclasses import replace

import numpy as np
import pytest

import jde_lp
from jde_lp.formats.model_file import fingerprint, problem_from_dict, problem_to_dict

GOOD = """horizon = 40
[likelihood]
family = "bernoulli"
[[hypothesis]]
name = "a"
region = [0, 0.2]
max_error = 0.05
[[hypothesis]]
name = "b"
region = [0.5, inf]
max_error = 0.1
"""
TOP, LAST = "horizon = 40", "max_error = 0.1"


def loaded(tmp_path, text):
    (tmp_path / "m.toml").write_text(text, encoding="utf-8")
    return jde_lp.load_problem(tmp_path / "m.toml")


@pytest.mark.parametrize(
    ("old", "new", "words"),
    [
        ("[0.5, inf]", "[0.1, 1]", "region .* of 'a' and the region .* of 'b' overlap"),
        ("[0.5, inf]", "[0.2, 1]", "overlap or touch"),
        ("[0.5, inf]", "[0.9, 0.5]", "region must be .* low ≤ high"),
        ("[0.5, inf]", "0.5", r"region must be \[low, high\]"),
        ("[0.5, inf]", "[0.5, nan]", "end of region"),
        ("[0.5, inf]", "[50, 100]", "'b': region .* outside the range"),
        ("region = [0.5, inf]", "", "needs 'prior' or 'region'"),
        (LAST, "", "needs 'max_error'"),
        (LAST, LAST + "\nmax_mse = 0.01", "max_mse .* needs a prior"),
        (LAST, LAST + '\nprior = { dist = "beta", a = 5, b = 2 }', "prior has a probability of 0.11 outside region"),
        (LAST, LAST + "\nprior = { value = 0.4 }", "outside region"),
        (LAST, LAST + "\nmax_error_to = { c = 0.01 }", "Unknown rival in max_error_to of 'b': 'c'"),
        (LAST, LAST + "\nmax_error_to = { b = 0.01 }", "Unknown rival in max_error_to"),
        (LAST, LAST + "\nmax_error_to = { a = 2 }", "max_error_to 'a' must be between"),
        (LAST, LAST + "\nmax_error_to = 0.01", "max_error_to must be a table"),
        (LAST, LAST + '\naccept_early = "no"', "accept_early must be true or false"),
        (LAST, LAST + "\nbaseline = 0.3", "baseline belongs to the two-proportions family"),
        (LAST, LAST + '\naccept_early = false\n[objective]\nat = "worst"', "does not go with accept_early"),
        (LAST, LAST + '\n[objective]\nat = "best"', "objective at 'best'"),
        (LAST, LAST + "\n[objective]\nat = [1.5]", "objective: at = 1.5 lies outside"),
        (LAST, LAST + "\n[objective]\nat = []", "objective at must not be empty"),
        (LAST, LAST + "\n[objective]\nat = [0.2, 0.3]\nweights = [1]", "weights must be 2 numbers"),
        (LAST, LAST + '\n[objective]\nat = "worst"\nweights = [1]', "weights need a list"),
        (LAST, LAST + "\n[objective]\nweights = [1]", "need a list of values in at"),
        (TOP, TOP + "\nlooks = [10, 40]\nbatch = 5", "looks and batch"),
        (TOP, TOP + "\nlooks = [10, 30]", r"last of looks \(30\) must be the horizon"),
        (TOP, TOP + "\nlooks = [20, 10, 40]", "looks must rise, but 10 follows 20"),
        (TOP, TOP + "\nlooks = [10.5, 40]", "Each of looks must be a whole number"),
        (TOP, TOP + "\nmin_samples = 41", "min_samples .* must not exceed"),
        (TOP, TOP + '\nmse_counts = "never"', "mse_counts 'never'"),
        (TOP, "horizon = 200002\nbatch = 2", "100,001 looks; the limit is 100,000"),
        (TOP, "horizon = 2000000000\nbatch = 1000000", "limit is 1,000,000,000"),
    ],
)
def test_contradictions_name_their_key(tmp_path, old, new, words):
    with pytest.raises(jde_lp.InputError, match=words):
        loaded(tmp_path, GOOD.replace(old, new))


def test_a_family_without_a_law_at_each_theta_refuses_regions():
    hypotheses = [jde_lp.Hypothesis(f"h{m}", region=[1 + 2 * m, 2 + 2 * m], max_error=0.1, mean=m) for m in range(2)]
    with pytest.raises(jde_lp.InputError, match="region cannot be used here: the hypotheses differ in their mean"):
        jde_lp.Problem(jde_lp.NormalVariance(), hypotheses, horizon=9)


def test_looks_is_both_an_argument_and_the_whole_schedule(tmp_path):
    even = replace(loaded(tmp_path, GOOD), batch=10)
    assert replace(even, horizon=20).looks.tolist() == [0, 10, 20]
    assert replace(even, batch=20).looks.tolist() == [0, 20, 40]
    listed = replace(even, batch=1, looks=np.array([7, 40]))
    assert listed != replace(listed, looks=[8, 40])
    assert replace(listed, looks=listed.looks[1:]) == listed
    for twin in (replace(listed, min_samples=0), pickle.loads(pickle.dumps(listed)), copy.deepcopy(listed)):
        assert twin == listed
        assert replace(twin, min_samples=1).looks.tolist() == [0, 7, 40]
    assert hash(listed) == hash(replace(listed))


def test_every_key_survives_strict_json(tmp_path):
    more = "\naccept_early = false\nmax_error_to = { A = 0.01 }\n[objective]\nat = [0.2, 0.3]\nweights = [1, 2]"
    top = 'looks = [5, 40]\nmin_samples = 6\nmse_counts = "Always"'
    problem = loaded(tmp_path, GOOD.replace(LAST, LAST + more).replace(TOP, top))
    stored = json.loads(json.dumps(problem_to_dict(problem), allow_nan=False))
    assert (stored["format_version"], problem_from_dict(stored)) == (2, problem)


def test_a_model_of_version_1_keeps_the_hash_that_its_checkpoints_and_exports_hold():
    assert fingerprint(jde_lp.load_problem("defects")) == "1f6d22f7232a"
