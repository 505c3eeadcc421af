"""Words and actions: kept with a model, and no part of its identity."""

import math
from dataclasses import replace

import pytest

from jde_lp import Bernoulli, Hypothesis, InputError, NormalMean, Problem
from jde_lp.formats.model_file import fingerprint, problem_from_dict, problem_to_dict
from jde_lp.model.words import Words

GOOD, BAD = Hypothesis("good", region=[0, 0.2], max_error=0.05), Hypothesis("bad", region=[0.4, 1], max_error=0.1)
LOT = Problem(Bernoulli(), [GOOD, BAD], horizon=60)


@pytest.mark.parametrize(
    "changes",
    [{"words": {"sample": ["child", "children"], "unit": "%"}}, {"hypotheses": [replace(GOOD, action="Ship"), BAD]}],
)
def test_words_are_stored_and_change_no_fingerprint(changes):
    worded = replace(LOT, **changes)
    stored = problem_to_dict(worded)
    again = problem_from_dict(stored)
    assert (stored["format_version"], problem_to_dict(LOT)["format_version"]) == (4, 2)
    assert (again.words, again.action(0), again.action(1)) == (worded.words, worded.action(0), "Accept 'bad'")
    assert (fingerprint(worded), worded) == (fingerprint(LOT), LOT)


def test_each_side_has_its_action():
    def problem(action):
        effect = Hypothesis("effect", region=[[-math.inf, -5], [1, math.inf]], max_error=0.1, action=action)
        return Problem(NormalMean(variance=1), [Hypothesis("none", 0.0, max_error=0.05), effect], horizon=30)

    assert [problem(["Drop it", "Ship it"]).action(1, theta) for theta in (-0.5, 0.5)] == ["Drop it", "Ship it"]
    assert len({problem(action).action(1, theta) for action in (None, "Act") for theta in (-1, 1)}) == 4


@pytest.mark.parametrize(
    ("make", "field"),
    [
        (lambda: Words(sample=["a", "b", "c"]), "sample"),
        (lambda: Words(theta=" "), "theta"),
        (lambda: Words(unit=5), "unit"),
        (lambda: replace(GOOD, action=["Ship", "Hold"]), "action"),
    ],
)
def test_wrong_words_are_named(make, field):
    with pytest.raises(InputError) as refusal:
        make()
    assert refusal.value.field == field
