"""The paper's two-step benchmark: a truncated matrix sequential probability ratio test, then the posterior mean."""

import numpy as np

from jde_lp import checks
from jde_lp.arrays import Array
from jde_lp.problem import Problem, process_of
from jde_lp.rule import Coins

THRESHOLDS = ("1/alpha", "M/alpha")


class Msprt:
    """Accept H_m once its log likelihood ratio to every other hypothesis reaches log(1/α_m), or log(M/α_m)."""

    def __init__(self, problem: Problem, threshold: str = "1/alpha") -> None:
        self._process, self._looks = process_of(problem), problem.looks.tolist()
        numerator = 1 if checks.choice(threshold, "threshold", THRESHOLDS) == "1/alpha" else len(problem.hypotheses)
        self._thresholds = np.log([numerator / hypothesis.max_error for hypothesis in problem.hypotheses])

    def act(self, look: int, statistic: Array, coins: Coins) -> Array:
        evidence = self._process.all_log_evidence(self._looks[look], statistic)
        leader, best = np.zeros(statistic.shape[1], dtype=np.intp), evidence[0]
        second = np.full(len(best), -np.inf)
        for m, row in enumerate(evidence[1:], start=1):
            leader[row > best] = m
            second, best = np.maximum(second, np.minimum(best, row)), np.maximum(best, row)
        if look == len(self._looks) - 1:
            return leader
        return np.where(best - second >= self._thresholds[leader] - 1e-9, leader, len(evidence))
