"""Several treatments against one control. The record is that of one comparison, at the level that this file finds."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np
from scipy import special

from jde_lp.designing.feasibility.horizon import sized
from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR, Record
from jde_lp.errors import InfeasibleError, InputError, SolverError
from jde_lp.model.likelihood import analysis_of, treatments_of
from jde_lp.model.measures import Measure, objective_blends
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.model.treatments import with_treatments
from jde_lp.running.inference.shared_control import errors_per_error, samples_per_sample
from jde_lp.support.messages import Message
from jde_lp.support.progress import Tracker

_MOST_LOOKS = 200  # the control's path has a dimension for each
_AIM, _SLACK = 0.999, 0.001  # of the family-wise limit
_NEAR = 0.005  # to its level is a design that uses it in full
_MOST_ROUNDS = 8  # two are usual, since the level hardly changes how many errors one comparison's stands for


def for_all_treatments(problem: Problem, design: Callable[[Problem], Record], tracker: Tracker) -> Record:
    """`design` gets a problem of one comparison, with its horizon."""
    treatments, limit = treatments_of(problem), problem.hypotheses[null_of(problem)].max_error
    assert limit
    level = _dunnetts_level(problem, treatments, limit)
    for rounds in range(_MOST_ROUNDS):
        try:
            record = design(_with_few_looks(sized(with_treatments(problem, 1, level), tracker)))
        except InfeasibleError as error:
            raise error.within(f"With {treatments} treatments, each comparison has the level {level:.3g}") from None
        factor = _errors_per_error(record, treatments)
        used = float(record.error[null_of(problem)])
        reach = used if abs(used / level - 1) < _NEAR else level
        miss = reach * factor / limit - _AIM
        if miss < _SLACK and (miss > -_SLACK or rounds > _MOST_ROUNDS / 2):
            return _with_totals(record, treatments, limit, factor)
        level *= _AIM * limit / (reach * factor)
    raise SolverError(
        f"No level of one comparison settled at the family-wise limit of {limit:g}. Give a horizon.",
        code="not_converged",
        field="horizon",
    )


def as_one_of(record: Record, earlier: Record) -> Record:
    """A replanned comparison keeps its level. The other figures are those of all treatments with its looks."""
    if earlier.familywise_limit is None:
        return record
    _with_few_looks(record.problem)
    treatments, limit = earlier.treatments, earlier.familywise_limit
    record = _with_totals(record, treatments, limit, _errors_per_error(record, treatments))
    if (error := record.familywise_error or 0.0) <= MOST_USE_OVER_A_PRIOR * limit:
        return record
    text = f"With these looks the chance of any false win is {error:.3g}, above its limit of {limit:g}."
    return replace(record, warnings=[*record.warnings, Message(text, "familywise_error", "treatments", error=error)])


def stated_problem(record: Record) -> Problem:
    """With all its treatments, as the user has it."""
    if record.familywise_limit is None:
        return record.problem
    return with_treatments(record.problem, record.treatments, record.familywise_limit)


def _with_few_looks(problem: Problem) -> Problem:
    if (looks := len(problem.looks) - 1) > _MOST_LOOKS:
        raise InputError(
            f"treatments takes {_MOST_LOOKS} looks at most, not {looks:,}. Give fewer, such as looks = 5.",
            code="too_many_looks",
            field="looks",
        )
    return problem


def _dunnetts_level(problem: Problem, treatments: int, limit: float) -> float:
    """With one look, and the sides of a two-sided test taken apart. It is within a few per cent."""
    analysis = analysis_of(problem)
    sides, correlation = 2 if analysis.is_two_sided else 1, analysis.correlation
    control, z = np.linspace(-9, 9, 721), np.linspace(7, -3, 201)
    none = special.log_ndtr((z[:, None] - math.sqrt(correlation) * control) / math.sqrt(1 - correlation))
    errors = np.average(-np.expm1(treatments * none), axis=1, weights=np.exp(-(control**2) / 2))
    return sides * float(special.ndtr(-np.interp(math.log(limit / sides), np.log(errors), z)))


def _errors_per_error(record: Record, treatments: int) -> float:
    return errors_per_error(record.problem, record.rule, treatments, analysis_of(record.problem).correlation)


def _with_totals(record: Record, treatments: int, limit: float, errors: float) -> Record:
    problem, analysis, worst = record.problem, analysis_of(record.problem), record.objective_theta
    law = objective_blends(problem.hypotheses, problem.objective)[0] if worst is None else {Measure(theta=worst): 1.0}
    samples = samples_per_sample(problem, record.rule, treatments, analysis.correlation, law)
    pairwise, treated = float(record.error[null_of(problem)]), analysis.plan.treated_share(analysis.ends).max()
    figures = {
        "treatments": treatments,
        "familywise_limit": limit,
        "familywise_error": errors * pairwise,
        "pairwise_error": pairwise,
        "total_horizon": math.ceil(round(problem.looks[-1] * (1 + (treatments - 1) * treated), 6)),
        "expected_total_samples": samples * record.expected_samples,
    }
    return replace(record, further=record.further | figures)
