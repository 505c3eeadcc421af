"""Several treatments that each follow one rule against the same control, in the normal approximation.

Each comparison's sum is the control's noise plus its own. Given the control's path they are independent, so the chance
that none of k wins is a k-th power. A fixed quasi-random sample of paths averages that.
"""

import math
from collections.abc import Iterator

import numpy as np
from scipy import special

from jde_lp.model.likelihood import analysis_of
from jde_lp.model.measures import Blend
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.rule import Rule
from jde_lp.running.rule.overruling import ignoring_futility
from jde_lp.support.arrays import Array

_PATHS_FOR_ERRORS, _PATHS_FOR_LENGTHS = 4096, 512  # each is then good to about 0.1 %
_WIDENING = 1.8  # of the paths' main component, since false wins come from far out
_REACH = 6.0  # of a treatment's own noise, in deviations
_NODES_PER_STEP, _LEAST_NODES = 1.2, 96  # in a deviation of the usual step


def errors_per_error(problem: Problem, rule: Rule, treatments: int, correlation: float) -> float:
    """The chance of any false win over that of one comparison, with the treatments at the null's worst ends.

    The two come from the same paths, so most of their errors cancel.
    """
    control, (main, *_) = _paths(problem, _PATHS_FOR_ERRORS, _WIDENING)
    weights = np.exp((1 - _WIDENING**2) * main**2 / 2)
    rule, effect = rule if problem.binding else ignoring_futility(problem, rule), 1 - null_of(problem)
    wins = [
        sum(stops[effect] for stops in _stops(problem, rule, np.array(end), correlation, control))
        for end in analysis_of(problem).ends.tolist()
    ]
    none = ((1 - wins[0]) ** low * (1 - wins[-1]) ** (treatments - low) for low in range(treatments + 1))
    one = max(weights @ own for own in wins)
    return float(max(weights @ (1 - chance) for chance in none) / one) if one > 0 else float(treatments)


def samples_per_sample(problem: Problem, rule: Rule, treatments: int, correlation: float, law: Blend) -> float:
    """The mean size of all arms over that of one comparison, if the treatments share a θ from this law."""
    control, (*_, spare) = _paths(problem, _PATHS_FOR_LENGTHS, 1.0)
    steps, total, single = np.diff(problem.looks), 0.0, 0.0
    for measure, weight in law.items():
        m = measure.hypothesis
        theta = np.array(measure.theta) if m is None else problem.hypotheses[m].prior.at_score(spare)
        stops = [own.sum(axis=0) for own in _stops(problem, rule, theta, correlation, control)]
        ended, treated = np.cumsum(stops, axis=0) - stops, analysis_of(problem).plan.treated_share(theta)
        own, longest = steps @ (1 - ended), steps @ (1 - ended**treatments)
        total += weight * np.mean(treatments * treated * own + (1 - treated) * longest)
        single += weight * own.mean()
    return float(total / single)


def _paths(problem: Problem, count: int, widening: float) -> tuple[Array, Array]:
    """A Brownian motion at the looks (looks × paths), and the normal scores of its components with a spare one."""
    from scipy.stats import qmc  # slow to load

    times = np.asarray(problem.looks[1:]) / problem.looks[-1]
    scores = special.ndtri(qmc.Sobol(len(times) + 1, scramble=False).random(count).T + 0.5 / count)
    variances, shapes = np.linalg.eigh(np.minimum.outer(times, times))
    components = (shapes * np.copysign(np.sqrt(np.abs(variances)), shapes[-1]))[:, ::-1]
    components[:, 0] *= widening
    return components @ scores[:-1], scores


def _stops(problem: Problem, rule: Rule, theta: Array, correlation: float, control: Array) -> Iterator[Array]:
    """At each look, the chance of each decision given each path of the control."""
    analysis, table = analysis_of(problem), np.r_[np.eye(rule.chances.shape[1]), rule.chances]
    link, horizon = analysis.space.link, int(problem.looks[-1])
    size = max(math.ceil(2 * _REACH * _NODES_PER_STEP * math.sqrt(len(control))), _LEAST_NODES)
    nodes, before, going = np.zeros(1), 0.0, np.ones((control.shape[1], 1))
    for n, regions, path in zip(problem.looks[1:].tolist(), rule.regions[1:], control, strict=True):
        time = n / horizon
        following = np.linspace(-_REACH, _REACH, size) * math.sqrt(time)
        squares = (following - nodes[:, None]) ** 2 / (time - before)
        kernel = np.exp((squares.min(axis=1, keepdims=True) - squares) / 2)
        mass, nodes, before = going @ (kernel / kernel.sum(axis=1, keepdims=True)), following, time
        chances = table[regions.choice]
        going, stops = mass * chances[0, -1], np.outer(chances[0, :-1], mass.sum(axis=1))
        for edge, change in zip(link(regions.edges[0]), np.diff(chances, axis=0), strict=True):
            total = (edge - link(theta)) * time / analysis.planned_error(horizon)
            own = (total - math.sqrt(correlation) * path) / math.sqrt(1 - correlation)
            above = mass * np.clip((nodes - own[:, None]) / (nodes[1] - nodes[0]) + 0.5, 0, 1)
            going, stops = going + change[-1] * above, stops + np.outer(change[:-1], above.sum(axis=1))
        yield stops
