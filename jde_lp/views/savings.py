"""A design beside the fixed-size test and the MSPRT, and whether each keeps the limits."""

import itertools
import math

import numpy as np

from jde_lp.designing.record import Record
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.problem import Problem
from jde_lp.model.terms import leading_thetas
from jde_lp.running.rule import Strategy
from jde_lp.running.rule.msprt import Msprt
from jde_lp.running.rule.runs import simulated_runs
from jde_lp.running.simulation.result import Simulation
from jde_lp.support.wording import figure
from jde_lp.views.costs import compared_sizes, counts_enrolled, missed_by_fixed_test
from jde_lp.views.phrases import lost_power
from jde_lp.views.sheets import Sheet, limit_name, sheet_of
from jde_lp.views.units import Theta, theta_of, unit_of

_SURE_ERRORS, _SURE_EXCESS = 4, 1.01  # a simulation breaks a limit if it is this many standard errors above this use
_BASELINES = 5  # tried across a range
_MOST_RUNS = 20_000  # at each further place


def savings_sheet(design: Record, own: Simulation, msprt: Simulation | None) -> Sheet:
    problem, unit = design.problem, unit_of(design.problem)
    tests = {"this design": design.expected_samples, "fixed sample size": design.fixed_samples}
    broken = [_broken(problem, own), {r: limit_name(problem, r) for r in missed_by_fixed_test(design)}]
    if msprt:
        tests["MSPRT"] = msprt.expected_samples
        broken.append(_broken(problem, msprt) | _broken_elsewhere(problem, Msprt(problem), msprt))
    verdicts = [f"no: {'; '.join(limits.values())}" if limits else "yes" for limits in broken]
    sizes = [*compared_sizes(design)]
    if msprt:
        sizes.append(msprt.expected_enrolled or 0.0 if counts_enrolled(problem) else msprt.expected_samples)
    savings = [f"{1 - sizes[0] / size:.0%}" if size else figure(None) for size in sizes]
    savings = [figure(None)] * len(tests) if lost_power(design) else ["", *savings[1:]]
    numbers = [(unit.plural, [figure(unit.of(n)) for n in tests.values()]), ("this design saves", savings)]
    numbers[1:1] = [("enrolled", [*map(figure, sizes)])] * counts_enrolled(problem)
    return sheet_of({"test": list(tests), "meets the limits": verdicts}, numbers)


def _breaks(requirement: Requirement, value: float, standard_error: float) -> bool:
    return value - _SURE_ERRORS * standard_error > _SURE_EXCESS * requirement.bound


def _broken(problem: Problem, seen: Simulation) -> dict[Requirement, str]:
    broken = {
        requirement: limit_name(problem, requirement)
        for requirement, limit in zip(requirements_of(problem), seen.limits, strict=True)
        if _breaks(requirement, requirement.shown(limit["value"]), limit["value_se"])
    }
    later_looks = [requirement for requirement in broken if requirement.look][1:]  # the first makes the point
    return {requirement: name for requirement, name in broken.items() if requirement not in later_looks}


def _broken_elsewhere(problem: Problem, rival: Strategy, seen: Simulation) -> dict[Requirement, str]:
    """A simulation tries a limit where the design is worst. A rival may keep it there and break it at another place."""
    rng, runs, broken = np.random.default_rng(seen.seed), min(seen.runs, _MOST_RUNS), {}
    for requirement in requirements_of(problem):
        m, errors = requirement.hypothesis, {}
        if m is None or not requirement.loss.is_probability or requirement.is_single or requirement.look:
            continue
        for theta, baseline in _places(problem, requirement):
            thetas = problem.hypotheses[m].prior.sample(rng, runs) if theta is None else np.full(runs, theta)
            decisions = simulated_runs(problem, rival, rng, np.full(runs, m), thetas, baseline).decision
            errors[theta, baseline] = float(np.take(requirement.loss.by_decision, decisions).mean())
        place, error = max(errors.items(), key=lambda entry: entry[1], default=((None, None), 0.0))
        if _breaks(requirement, error, math.sqrt(error * (1 - error) / runs)):
            axes = zip((theta_of(problem), Theta("baseline", "baseline")), place, strict=True)
            where = [f"{axis.symbol} = {axis.stated(at)}" for axis, at in axes if at is not None]
            broken[requirement] = f"{limit_name(problem, requirement)} is {figure(error, 2)} at {', '.join(where)}"
    return broken


def _places(problem: Problem, requirement: Requirement) -> list[tuple[float | None, float | None]]:
    """A region's facing ends at some baselines, unless that is one place, which the simulation has had."""
    thetas: list = leading_thetas(problem, requirement) or [None]
    span = requirement.baselines
    baselines: list = np.unique(np.linspace(*span, _BASELINES)).tolist() if span else [None]
    places = [
        (theta, baseline)
        for theta, baseline in itertools.product(thetas, baselines)
        if theta is None or space_of(problem.likelihood).admits(theta, baseline)
    ]
    return places if len(places) > 1 else []
