"""How often a test decides against the most probable hypothesis, to keep a poor estimate out of a limit."""

from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.dynamics.states import States
from jde_lp.model.limits import Requirement
from jde_lp.model.measures import probabilities, stand_in
from jde_lp.model.problem import Problem
from jde_lp.support.arrays import Array


class Overruling(NamedTuple):
    """Its chance, and the errors that it adds as a share of all errors."""

    chance: float = 0.0
    share: float = 0.0


def overruling_of(gauge: ChainGauge, coefficients: Array) -> Overruling:
    """It counts where, at these coefficients, the estimate's cost is the main reason."""
    chain = gauge.grid.chain
    costs = chain.features[:, gauge.states] * coefficients[: chain.limits, None]
    return overruling_at(gauge.problem, gauge.grid.terms.requirements, gauge.view, gauge.decided, costs)


def overruling_at(
    problem: Problem, limits: list[Requirement], stops: States, decided: Array, costs: Array
) -> Overruling:
    """`decided` has the chance of each decision at each stop, and `costs` what each limit charges there."""
    of_estimate = np.array([limit.loss.judges_estimate for limit in limits])
    if problem.mse_counts == "always" or not of_estimate.any():
        return Overruling()
    joint = np.zeros(decided.shape)
    for m, probability in enumerate(probabilities(problem.hypotheses).tolist()):
        joint[m] = probability * stops.ratio(stand_in(problem.hypotheses, m))
    loss = np.array([limit.loss.by_decision for limit in limits]).T
    estimation, detection = (loss * of_estimate) @ costs, (loss * ~of_estimate) @ costs
    likeliest = joint.argmax(axis=0), np.arange(decided.shape[1])
    saved, forgone = estimation[likeliest] - estimation, joint[likeliest] - joint
    mass = decided * ((forgone > 0) & (saved > np.maximum(detection[likeliest] - detection, 0)))
    errors = float((decided * (joint.sum(axis=0) - joint)).sum())
    return Overruling(float((mass * joint.sum(axis=0)).sum()), float((mass * forgone).sum()) / max(errors, 1e-300))
