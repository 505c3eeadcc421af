"""From a problem to the record of its design on paths."""

from dataclasses import replace
from typing import Any, cast

import numpy as np

from jde_lp.designing.feasibility.limits_met import require_feasible
from jde_lp.designing.finish import recorded
from jde_lp.designing.found import Certificate, Found
from jde_lp.designing.paths.calibration import calibrated
from jde_lp.designing.paths.drawing import Priors
from jde_lp.designing.paths.gauge import CHUNK, FreshPaths
from jde_lp.designing.paths.induction import Paths
from jde_lp.designing.paths.scope import PATHS, require_suited
from jde_lp.designing.paths.symmetry import Symmetry
from jde_lp.designing.record import Record
from jde_lp.designing.start import multipliers_of
from jde_lp.errors import InputError
from jde_lp.lp.budget import Budget
from jde_lp.lp.search import LevelSearch, UnboundedError
from jde_lp.model.limits import error_requirement, estimation_figure
from jde_lp.model.problem import Problem
from jde_lp.model.terms import facing_terms
from jde_lp.running.rule import Rule
from jde_lp.running.rule.regressed import Costs, RegressedRule
from jde_lp.support.arrays import Array
from jde_lp.support.messages import Message
from jde_lp.support.progress import Tracker

_LEAST_PATHS, _PATHS_PER_REGRESSION = 1 << 15, 6000  # of those that are kept; the search takes a quarter
_MOST_STATES, _MOST_FEATURES = 5e6, 7.5e7  # on them: a few seconds for an induction, and 300 MB
_MOST_CHUNKS, _MOST_POSTERIORS = 128, 1.5e8  # for one check on fresh paths: two million, or about 20 s and 200 MB
_ERRORS_WANTED, _ERRORS_NEEDED = 50, 10  # whole wrong decisions that a limit allows on the kept and on fresh paths
_GAP = 5e-3  # about the noise of the search's paths
_FAR_SHARE, _IDLE_SHARE = 0.02, 0.02  # of an MSE, and of E[τ]: worth a warning


class _Search(LevelSearch):
    def __init__(self, paths: Paths, budget: Budget, tracker: Tracker) -> None:
        self._paths, horizon = paths, float(paths.costs.problem.looks[-1])
        super().__init__(budget, horizon, horizon, None, 1.0, tracker)
        self._try(self.prices)

    def _inducted(self, prices: Array) -> float:
        losses = self._paths.induct(coefficients := self.budget.coefficients(prices))[1]
        self._cut(prices, losses)
        return float(coefficients @ losses)


def designed_on_paths(problem: Problem, tracker: Tracker, seed: int = 0, use_symmetry: bool = True) -> Record:
    require_suited(problem)
    costs, priors, symmetry = Costs(problem), Priors(problem), Symmetry(problem, use_symmetry)
    count, terms = _paths_to_keep(costs, symmetry), facing_terms(problem)
    require_feasible(problem, tracker)
    paths = Paths.drawn(costs, symmetry.groups, priors, np.random.default_rng([seed, 0]), count, tracker)
    budget = Budget.of(costs.allowances[:-1], symmetry.twins, terms.labels, 0.0, 1.0)
    search = _Search(paths.first(count // 4), budget, tracker)
    try:
        search.converge(_GAP)
    except UnboundedError:
        dearest = costs.requirements[budget.leaders[search.prices.argmax()]].stated()
        fault = f"No rule on the simulated paths meets all limits. Loosen {dearest}, which costs most, or others."
        raise UnboundedError(fault) from None

    def measure(rule: RegressedRule, chunks: int, number: int) -> FreshPaths:
        return FreshPaths(rule, priors, symmetry, chunks, [seed, number + 1], tracker)

    posteriors = CHUNK * len(problem.names) * max(int(np.searchsorted(problem.looks, search.lower)), 15)
    most_chunks = int(np.clip(_MOST_POSTERIORS / posteriors, 4, _MOST_CHUNKS))
    fresh, inductions = calibrated(paths, budget, search.prices, measure, most_chunks, tracker)
    certificate = Certificate(
        method=PATHS,
        prices=terms.prices(fresh.rule.coefficients),
        multipliers=multipliers_of(terms, fresh.rule.coefficients),
        sweeps=search.inductions + inductions,
    )
    rule = cast(Rule, fresh.rule)  # it acts like one, and refuses whoever asks for its regions
    return _with_errors(recorded(Found(problem, rule, fresh, certificate, [], fresh.overruling())), fresh, seed)


def _paths_to_keep(costs: Costs, symmetry: Symmetry) -> int:
    wanted, looks = max(_LEAST_PATHS, _PATHS_PER_REGRESSION * (symmetry.groups.max() + 1)), len(costs.problem.looks)
    for limit in filter(lambda limit: limit.loss.is_probability, costs.requirements):
        share = len(symmetry.images(limit)) / len(symmetry.groups)  # of the paths, that bear on it
        if limit.bound < (least := _ERRORS_NEEDED / (share * _MOST_CHUNKS * CHUNK)):
            raise InputError(
                f"{limit.stated()} is too small for simulated paths to see. In this model they see down to about "
                f"{least:.1g}. Loosen it, or use a method with a grid if the model allows one.",
                code="too_small_for_paths",
                field=limit.identity.limit,
                least=least,
            )
        wanted = max(wanted, _ERRORS_WANTED / (share * limit.bound))
    return int(min(wanted, _MOST_STATES / looks, _MOST_FEATURES / (looks * (len(costs.figures) + 1))))


def _with_errors(record: Record, fresh: FreshPaths, seed: int) -> Record:
    """With the standard errors of its figures, and the warnings that only paths call for."""
    problem, hypotheses = record.problem, range(len(record.problem.names))
    *of_limits, of_samples = fresh.measured(fresh.rule.costs.figures).error.tolist()
    figures = [kind(problem, m) for kind in (error_requirement, estimation_figure) for m in hypotheses]
    always = [estimation_figure(problem, m, is_always=True) for m in hypotheses]
    value, error, far = (part.reshape(3, -1) for part in fresh.measured([*figures, *always]))
    warnings = list(record.warnings)
    heavy = [h.name for h, is_heavy in zip(problem.hypotheses, far[2] > _FAR_SHARE * value[2], strict=True) if is_heavy]
    if heavy:
        text = (
            f"Paths cannot average the tail of the prior of {', '.join(map(repr, heavy))}: the rarest 10⁻⁵ "
            f"of it carries {np.max(far[2] / (value[2] + 1e-300)):.0%} of the squared error, so the true MSE may "
            "differ from the designed one. Truncate the prior at what is physically possible."
        )
        warnings.append(Message(text, "uncovered_tail", "prior"))
    if (idle := sum(own["price"] * (1 - own["use"]) for own in record.limits)) > _IDLE_SHARE * record.expected_samples:
        text = (
            f"The limits are not used in full, which costs about {idle:.2g} samples. A rule on paths flips no coins, "
            "and leaves room for the noise in small limits."
        )
        warnings.append(Message(text, "limits_unused", samples=idle))
    further: dict[str, Any] = {"paths": fresh.count, "seed": seed, "expected_samples_se": of_samples}
    further |= {"error_se": error[0].tolist(), "mse_se": error[1].tolist()}
    limits = [limit | {"value_se": own} for limit, own in zip(record.limits, of_limits, strict=True)]
    return replace(record, limits=limits, warnings=warnings, further=record.further | further)
