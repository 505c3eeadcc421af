"""The paper's two-step benchmark: a truncated matrix sequential probability ratio test, then the posterior mean."""

import numpy as np

from jde_lp.dynamics import dynamics_of
from jde_lp.model.problem import Problem, allowed_decisions
from jde_lp.running.rule import Coins
from jde_lp.support import checks
from jde_lp.support.arrays import Array

THRESHOLDS = ("1/alpha", "M/alpha")


class Msprt:
    """Accept H_m once its log likelihood ratio to every other hypothesis reaches log(1/α_m), or log(M/α_m)."""

    def __init__(self, problem: Problem, threshold: str = "1/alpha") -> None:
        self._dynamics, self._looks = dynamics_of(problem), problem.looks.tolist()
        numerator = 1 if checks.choice(threshold, "threshold", THRESHOLDS) == "1/alpha" else len(problem.hypotheses)
        self._thresholds = np.log([numerator / h.least_limit for h in problem.hypotheses])
        self._allowed = allowed_decisions(problem, problem.looks)

    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        evidence = self._dynamics.hypothesis_log_evidence(self._looks[look], statistic)
        leader, best = np.zeros(statistic.shape[1], dtype=np.intp), evidence[0]
        second = np.full(len(best), -np.inf)
        for m, row in enumerate(evidence[1:], start=1):
            leader[row > best] = m
            second, best = np.maximum(second, np.minimum(best, row)), np.maximum(best, row)
        if look == len(self._looks) - 1:
            return leader
        needed = np.where(self._allowed[look], self._thresholds - 1e-9, np.inf)
        return np.where(best - second >= needed[leader], leader, len(evidence))
