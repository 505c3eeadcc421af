"""What a model meant to the releases that wrote versions 1 and 2: its rule was neither monotone nor safeguarded."""

import hashlib
import json
from dataclasses import replace
from typing import Any

from jde_lp.formats.model_file import without_words
from jde_lp.model.likelihood import Likelihood
from jde_lp.model.order import is_monotone
from jde_lp.model.problem import Problem, safeguards_of

_CERTAIN = "baseline_is_certain"


def unrestricting_keys(problem: Problem) -> list[str]:
    """The lines that a model file needs today, to mean what it meant then."""
    lines = {"monotone = false": is_monotone(problem), f"{_CERTAIN} = true": bool(safeguards_of(problem))}
    return [line for line, is_needed in lines.items() if is_needed]


def unrestricted(problem: Problem) -> Problem:
    """The problem with those lines."""
    changes: dict[str, Any] = {"monotone": False} if is_monotone(problem) else {}
    if safeguards_of(problem):
        changes["likelihood"] = _with_certainty(problem.likelihood, True)
    return replace(problem, **changes) if changes else problem


def earlier_fingerprint(problem: Problem) -> str:
    """The hash by which their checkpoints and exports know this model, whether or not it has those lines."""
    changes: dict[str, Any] = {"monotone": None}
    if getattr(problem.likelihood, _CERTAIN, False):
        changes["likelihood"] = _with_certainty(problem.likelihood, False)
    is_changed = problem.monotone is not None or "likelihood" in changes
    document = without_words(replace(problem, **changes) if is_changed else problem)
    document["likelihood"] = earlier_table(document["likelihood"], problem.likelihood)
    return hashlib.sha256(json.dumps(document, sort_keys=True).encode()).hexdigest()[:12]


def earlier_table(table: dict[str, Any], likelihood: Likelihood) -> dict[str, Any]:
    """Of the settings of a user's own family, they wrote only the numbers and texts."""
    if "settings" not in table:
        return table
    plain = [key for key in table["settings"] if isinstance(getattr(likelihood, key, ""), str | int | float)]
    return table | {"settings": {key: table["settings"][key] for key in plain}}


def _with_certainty(likelihood: Any, is_certain: bool) -> Likelihood:
    return replace(likelihood, **{_CERTAIN: is_certain})
