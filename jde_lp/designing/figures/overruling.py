"""How often a test decides against the most probable hypothesis, to keep a poor estimate out of a limit."""

from typing import NamedTuple

import numpy as np

from jde_lp.designing.figures.on_chain import ChainGauge
from jde_lp.model.measures import probabilities, stand_in
from jde_lp.support.arrays import Array


class Overruling(NamedTuple):
    """Its chance, and the errors that it adds as a share of all errors."""

    chance: float = 0.0
    share: float = 0.0


def overruling_of(gauge: ChainGauge, coefficients: Array) -> Overruling:
    """It counts where, at these coefficients, the estimate's cost is the main reason."""
    problem, chain = gauge.problem, gauge.grid.chain
    of_estimate = np.array([requirement.loss.judges_estimate for requirement in gauge.grid.terms.requirements])
    if problem.mse_counts == "always" or not of_estimate.any():
        return Overruling()
    joint = np.zeros(gauge.decided.shape)
    for m, probability in enumerate(probabilities(problem.hypotheses).tolist()):
        joint[m] = probability * gauge.view.ratio(stand_in(problem.hypotheses, m))
    costs = chain.features[:, gauge.states] * coefficients[: chain.limits, None]
    estimation, detection = (chain.loss * of_estimate) @ costs, (chain.loss * ~of_estimate) @ costs
    likeliest = joint.argmax(axis=0), np.arange(len(gauge.states))
    saved, forgone = estimation[likeliest] - estimation, joint[likeliest] - joint
    mass = gauge.decided * ((forgone > 0) & (saved > np.maximum(detection[likeliest] - detection, 0)))
    errors = float((gauge.decided * (joint.sum(axis=0) - joint)).sum())
    return Overruling(float((mass * joint.sum(axis=0)).sum()), float((mass * forgone).sum()) / max(errors, 1e-300))
