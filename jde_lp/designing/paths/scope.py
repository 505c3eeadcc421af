"""What a design on paths cannot do, and why."""

from collections.abc import Iterator

from jde_lp.dynamics import dynamics_of
from jde_lp.errors import InputError
from jde_lp.model.grid import Grid
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.limits import requirements_of
from jde_lp.model.problem import Problem, objective_of, require_problem
from jde_lp.support.messages import option

PATHS = "paths"
MOST_LOOKS = 1000  # each path keeps every look in memory


def default_method(problem: Problem) -> str:
    require_problem(problem)
    return PATHS if dynamics_of(problem).why_no_grid else "lp"


def require_suited(problem: Problem) -> None:
    for field, fault in _faults(problem):
        why = dynamics_of(problem).why_no_grid
        other = f"There is no other method, since {why}." if why else f"Or use {option('method', 'lp')}."
        raise InputError(f"A design on paths {fault}. {other}", code="not_on_paths", field=field)


def _faults(problem: Problem) -> Iterator[tuple[str, str]]:
    objective, analysis = objective_of(problem), analysis_of(problem)
    if (analysis and analysis.plan) or not dynamics_of(problem).reference_blend():
        yield "family", f"is not possible for {problem.likelihood.name}. Choose another family"
    for hypothesis in problem.hypotheses:
        if hypothesis.region or hypothesis.prior is None:
            yield "region", f"draws θ from priors. Give {hypothesis.name!r} a prior, and no region"
        if hypothesis.max_mae:
            yield "max_mae", "would need the posterior median at every step, which is too slow. Use max_mse"
    for figure in [objective, *requirements_of(problem)]:
        if figure.pieces or any(measure.hypothesis is None for measure, _ in figure.blend):
            yield "at", "draws θ from priors, and never meets a single value. Use under instead of at and over"
        if figure.loss.reads_statistic:
            yield "of", "would need the function in `of` whenever it runs. Use a named figure"
    if not objective.loss.accrues:
        yield "objective", "minimises E[τ] and nothing else. State this objective as a limit"
    if not problem.binding:
        yield "binding", "counts on its stops for futility. Leave out binding"
    if problem.monotone:
        yield "monotone", "has no boundaries to keep in order. Leave out monotone"
    if problem.grid != Grid():
        yield "grid", "has no grid. Leave out [grid]"
    if problem.horizon and len(problem.looks) > MOST_LOOKS + 1:
        yield "batch", f"takes {MOST_LOOKS:,} looks at most, not {len(problem.looks) - 1:,}. Raise batch"
