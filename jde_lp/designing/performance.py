"""What a policy achieves on its chain, hypothesis by hypothesis."""

from dataclasses import dataclass

import numpy as np

from jde_lp.lp.certificate import Solution
from jde_lp.lp.chain import Chain
from jde_lp.lp.induction import continuing, stopping
from jde_lp.support.arrays import Array


@dataclass(frozen=True)
class Performance:
    """Attributes:
    samples: E[τ | H_m].
    error, mse: α_m and β_m.
    run_length: P(τ = n | H_m), looks × hypotheses.
    overruled: P(the most probable hypothesis is passed over to avoid its estimation cost).
    overruled_share: the errors that this adds, as a share of all errors.
    """

    samples: Array
    error: Array
    mse: Array
    run_length: Array
    overruled: float
    overruled_share: float


def performance_of(chain: Chain, solution: Solution) -> Performance:
    posterior = chain.features[: chain.hypotheses]
    going_on = solution.outcome.visits * continuing(chain, solution.policy)
    surviving = chain.unfold(np.add.reduceat(posterior * going_on, chain.offsets[:-1], axis=1).T) / chain.probability
    states, decided = stopping(chain, solution.policy, solution.outcome.visits)
    stage = chain.stage_of(states)
    ending = [np.bincount(stage, row * decided.sum(axis=0), len(chain.counts)) for row in posterior[:, states]]
    run_length = chain.unfold(np.transpose(ending))[chain.can_stop]
    losses = solution.outcome.losses.reshape(2, -1)
    error, mse = chain.unfold(losses) / chain.probability
    overruled, added = _overruling(chain.features[:, states], solution.coefficients, decided)
    return Performance(
        samples=np.array(chain.step_costs) @ surviving[:-1],
        error=error,
        mse=mse,
        run_length=run_length / np.maximum(run_length.sum(axis=0), 1e-300),
        overruled=overruled,
        overruled_share=added / max(float(losses[0].sum()), 1e-300),
    )


def _overruling(features: Array, coefficients: Array, decided: Array) -> tuple[float, float]:
    """How often estimation cost is the main reason against the most probable hypothesis, and the errors that adds."""
    posterior = features[: len(decided)]
    detection, estimation = np.split(coefficients[:, None] * features, 2)
    likeliest = posterior.argmax(axis=0), np.arange(features.shape[1])
    saved = estimation[likeliest] - estimation
    forgone = posterior[likeliest] - posterior
    mass = decided * ((forgone > 0) & (saved > np.maximum(detection - detection[likeliest], 0)))
    return float(mass.sum()), float((mass * forgone).sum())
