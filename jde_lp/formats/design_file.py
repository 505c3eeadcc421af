"""A design as one .npz file: a JSON header and the rule's arrays. The layout is in docs/formats.md."""

import json
import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import MISSING, fields, replace
from functools import partial
from typing import Any, cast

import numpy as np

from jde_lp.designing.paths.scope import PATHS, require_suited
from jde_lp.designing.record import Figures, Record, listed_limit
from jde_lp.designing.start import Start, multipliers_of
from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.families.custom import Family
from jde_lp.formats.earlier_models import earlier_table, unrestricted
from jde_lp.formats.model_file import problem_from_dict, problem_to_dict
from jde_lp.model.figure import Peak
from jde_lp.model.limits import requirements_of
from jde_lp.model.problem import Problem
from jde_lp.model.terms import first_terms
from jde_lp.running.rule import Regions, Rule
from jde_lp.running.rule.regressed import TERMS, Costs, RegressedRule
from jde_lp.support import checks
from jde_lp.support.arrays import Array, json_ready
from jde_lp.support.capacity import MAX_LOOKS, MAX_STORED_BYTES
from jde_lp.support.decoding import read_bytes
from jde_lp.support.messages import Message
from jde_lp.support.safe_writing import PathLike, write_bytes
from jde_lp.support.versioned import (
    DamagedFileError,
    check_format,
    most_text_bytes,
    packed_arrays,
    parse_arrays,
    parse_json,
)

FORMAT = "jde-lp design"
FORMAT_VERSION = 4
_WHAT = "design file"
_PER_HYPOTHESIS = (
    "expected_samples_by_hypothesis",
    "lam",
    "mu",
    "error",
    "mse",
    "mse_given_correct",
    "worst_error",
    "worst_theta",
)
_RESULTS = [field.name for field in fields(Figures) if field.name != "problem"]
_ADDED_LATER = {field.name for field in fields(Figures) if (field.default, field.default_factory) != (MISSING, MISSING)}
_ENTRY_BYTES = 8  # of the widest numbers that any version stores
_MOST_AXES = 2  # of any family's statistic
_SPARE_COINS = 100_000  # rows of chances that no cell uses, as a replan may leave them
_MANY_CELLS = 1_000_000  # as with two large arms; widening their choices would take hundreds of megabytes

Read = Callable[[str, float], Array]  # an array by its name, unpacked only up to this many entries


def save_design(design: Record, path: PathLike) -> None:
    write_bytes(path, design_bytes(design))


def design_bytes(design: Record) -> bytes:
    model = problem_to_dict(design.problem)
    is_new = design.findings or design.further or any(limit["price"] is None for limit in design.limits)
    header = {
        "format": FORMAT,
        "format_version": max(4 if is_new else 3, model["format_version"]),
        "problem": model,
        "results": {name: json_ready(getattr(design, name)) for name in _RESULTS},
        "messages": [vars(text) if isinstance(text, Message) else None for text in design.warnings],
    }
    if design.planned:
        header |= {"planned": problem_to_dict(design.planned), "done": design.done}
    text = np.frombuffer(json.dumps(header, default=str).encode(), dtype=np.uint8)
    return packed_arrays({"header": text, **_arrays_of(design.rule), "run_length": design.run_length})


def _arrays_of(rule: Rule | RegressedRule) -> dict[str, Array]:
    if isinstance(rule, RegressedRule):
        return {"coefficients": rule.coefficients, "groups": rule.groups, "regression": rule.regression}
    narrowest = np.min_scalar_type(-sum(rule.chances.shape))
    return {
        "shapes": np.array([look.choice.shape for look in rule.regions]),
        "edges": np.concatenate([edges for look in rule.regions for edges in look.edges]),
        "choices": np.concatenate([look.choice.ravel() for look in rule.regions], dtype=narrowest),
        "chances": rule.chances,
    }


def read_header(raw: bytes, path: PathLike, what: str = _WHAT) -> dict[str, Any] | None:
    """None for an archive that is no design."""
    arrays = parse_arrays(raw, path, what, {"header": most_text_bytes(raw)})
    if not arrays:
        return None
    return check_format(parse_json(arrays["header"].tobytes(), path, _WHAT), path, _WHAT, FORMAT, FORMAT_VERSION)


def read_design(path: PathLike, family: Family | None) -> Record:
    return design_of_bytes(read_bytes(path, _WHAT, MAX_STORED_BYTES), path, family)


def design_of_bytes(raw: bytes, path: PathLike, family: Family | None) -> Record:
    """The inverse of `design_bytes`, for any version. `path` names the file in messages."""
    header = check_format(read_header(raw, path), path, _WHAT, FORMAT, FORMAT_VERSION)
    version = header["format_version"]
    with _reporting_damage(path):
        stored = header["problem"]["likelihood"]
        given = family and (family.to_dict() if version >= 3 else earlier_table(family.to_dict(), family))
        if given == (stored if "class" in stored else None):
            problem, results = problem_from_dict(header["problem"], family, of_design=True), header["results"]
            problem = problem if version >= 3 else unrestricted(problem)
            results = results if version >= 2 else _from_version_1(problem, results)
            design = _design(problem, results, partial(_read_array, raw, path), version)
            design = replace(design, warnings=_with_codes(design.warnings, header.get("messages")))
            return _with_plan(design, header, family) if "planned" in header else design
    remedy = "Open it in Python with load_design(path, family=...)" if "class" in stored else "Leave out family"
    raise InputError(
        f"{path} was designed with the family {stored}. {remedy}.", code="other_family", field="likelihood"
    )


def _with_codes(warnings: list[str], messages: list[Any] | None) -> list[str]:
    pairs = zip(warnings, messages or [None] * len(warnings), strict=True)
    return [Message(text, own["code"], own["field"], **own["values"]) if own else text for text, own in pairs]


def _with_plan(design: Record, header: dict[str, Any], family: Family | None) -> Record:
    planned = problem_from_dict(header["planned"], family, of_design=True)
    if (planned.likelihood.name, planned.names) != (design.problem.likelihood.name, design.problem.names):
        raise ValueError("its plan is that of another model")
    return replace(design, planned=planned, done=checks.whole(header["done"], "done", 0, len(design.rule.regions) - 2))


def _read_array(raw: bytes, path: PathLike, name: str, most_entries: float) -> Array:
    return parse_arrays(raw, path, _WHAT, {name: int(min(_ENTRY_BYTES * most_entries, MAX_STORED_BYTES))})[name]


@contextmanager
def _reporting_damage(path: PathLike) -> Iterator[None]:
    try:
        yield
    except DamagedFileError:
        raise
    except (LookupError, TypeError, ValueError, AttributeError, OverflowError) as error:
        fault = f"it has no {error}" if isinstance(error, KeyError) else str(error).rstrip(".")
        raise DamagedFileError(f"The {_WHAT} {path} is damaged: {fault}. Restore it, or design again.") from None


def _from_version_1(problem: Problem, results: dict[str, Any]) -> dict[str, Any]:
    """Version 1 had only α and β, each an average over a prior. It kept no errors at single values of θ."""
    terms, unknown = first_terms(problem), [None] * len(problem.hypotheses)
    error, mse, lam, mu = (np.array(results[name], dtype=float) for name in ("error", "mse", "lam", "mu"))
    coefficients = Start(lam=lam, mu=mu).coefficients(terms)
    values, prices = {"lam": error, "mu": mse}, terms.prices(coefficients)
    limits = [
        listed_limit(problem, r, Peak(float(values[r.label[0]][r.hypothesis])), prices[r.identity])
        for r in terms.requirements
    ]
    return results | {
        "objective_theta": None,
        "mse_given_correct": np.divide(mse, 1 - error, out=np.full(len(mse), np.nan), where=error < 1 - 1e-9),
        "worst_error": unknown,
        "worst_theta": unknown,
        "limits": limits,
        "multipliers": multipliers_of(terms, coefficients),
    }


def _design(problem: Problem, stored: dict[str, Any], read: Read, version: int) -> Record:
    hypotheses, looks = len(problem.hypotheses), len(problem.looks)
    results = {name: stored[name] for name in _RESULTS if name in stored or name not in _ADDED_LATER}
    results |= {name: np.array(stored[name], dtype=float).reshape(hypotheses) for name in _PER_HYPOTHESIS}
    results |= {name: float(stored[name]) for name in ("expected_samples", "lower_bound", "overruled")}
    _check_limits(problem, results["limits"])
    shape, is_regressed = (looks, len(dynamics_of(problem).labels)), results["method"] == PATHS
    return Record(
        problem=problem,
        rule=cast(Rule, _regressed(problem, read)) if is_regressed else _rule(read, shape, hypotheses + 1),
        run_length=read("run_length", looks * hypotheses).reshape(looks, hypotheses),
        format_version=version,
        **results,
    )


def _check_limits(problem: Problem, limits: list[dict[str, Any]]) -> None:
    for requirement, limit in zip(requirements_of(problem), limits, strict=True):
        blank = listed_limit(problem, requirement, Peak(0.0, None, None), 0.0)
        # A spending function's bounds are computed, and their last digits differ between machines.
        is_same_bound = math.isclose(limit["bound"], blank["bound"], rel_tol=1e-9)
        if not is_same_bound or any(limit[key] != blank[key] for key in ("name", "hypothesis", "limit", "rival")):
            raise ValueError("its limits are not those of its problem")
        places = [limit[key] for key in ("price", "worst_theta", "worst_baseline") if limit[key] is not None]
        if not all(isinstance(x, int | float) for x in (limit["value"], limit["use"], *places)):
            raise ValueError(f"a figure of {requirement.name} is not a number")


def _regressed(problem: Problem, read: Read) -> RegressedRule:
    require_suited(problem)
    costs, decisions, steps = Costs(problem), len(problem.names), len(problem.looks) - 1
    coefficients = read("coefficients", len(costs.figures)).astype(float).reshape(len(costs.figures))
    groups = read("groups", decisions).astype(np.intp, casting="same_kind").reshape(decisions)
    regression = read("regression", steps * decisions * len(TERMS)).reshape(steps, groups.max() + 1, len(TERMS))
    if not np.isfinite(regression.sum() + coefficients.sum()) or min(groups.min(), coefficients.min()) < 0:
        raise ValueError("the rule has an impossible number")
    return RegressedRule(costs, coefficients, groups, regression)


def _rule(read: Read, shape: tuple[int, int], actions: int) -> Rule:
    """Each array is unpacked only as far as those before it leave room."""
    shapes = read("shapes", (MAX_LOOKS + 1) * _MOST_AXES)
    arrays = {"choices": read("choices", shapes.prod(axis=1, dtype=float).sum())}
    arrays["edges"] = read("edges", shapes.sum(dtype=float))
    shapes, chances = shapes.reshape(shape), read("chances", (arrays["choices"].size + _SPARE_COINS) * actions)
    chances = chances.reshape(-1, actions)
    *edges, spare_edges = np.split(arrays["edges"], np.cumsum(shapes - 1))
    stays_narrow = arrays["choices"].size > _MANY_CELLS and arrays["choices"].dtype.kind == "i"
    cells = arrays["choices"] if stays_narrow else arrays["choices"].astype(np.int32, casting="same_kind")
    *choices, spare_choices = np.split(cells, np.cumsum(shapes.prod(1)))
    if len(spare_edges) or len(spare_choices) or [len(part) + 1 for part in edges] != shapes.ravel().tolist():
        raise ValueError("the rule's arrays do not fit together")
    if not (np.isfinite(arrays["edges"]).all() and all((np.diff(part) >= 0).all() for part in edges)):
        raise ValueError("the rule's edges are out of order")
    table = np.r_[np.eye(actions), chances]
    if arrays["choices"].min() < 0 or arrays["choices"].max() >= len(table) or table[choices[-1], -1].any():
        raise ValueError("the rule has an impossible action")
    if not ((table >= 0).all() and np.allclose(table.sum(axis=1), 1)):
        raise ValueError("the rule's probabilities do not sum to 1")
    regions = [
        Regions(tuple(edges[look * shape[1] : (look + 1) * shape[1]]), choice.reshape(shapes[look]))
        for look, choice in enumerate(choices)
    ]
    return Rule(regions, chances)
