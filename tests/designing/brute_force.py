"""The optimum for Bernoulli trials from the primal LP over (n, successes, action). It shares no code with jde_lp."""

from math import comb

import numpy as np
from scipy import optimize, sparse, stats


class Lattice:
    """A variable is the share of the paths to (n, k) that get there and take an action. The last action goes on."""

    def __init__(self, horizon, decisions):
        states = [(n, k) for n in range(horizon + 1) for k in range(n + 1)]
        cells = [(n, k, a) for n, k in states for a in range(decisions + (n < horizon))]
        self.n, self.k, self.action = np.array(cells).T
        self.stops, place = self.action < decisions, {state: row for row, state in enumerate(states)}
        self.flow = sparse.lil_array((len(states), len(cells)))
        for column, (n, k, action) in enumerate(cells):
            self.flow[place[n, k], column] = 1
            for gain in (0, 1) if action == decisions else ():
                self.flow[place[n + 1, k + gain], column] = -comb(n, k) / comb(n + 1, k + gain)

    def at(self, theta):
        return stats.binom.pmf(self.k, self.n, theta) * self.stops

    def under_beta(self, a, b):
        return stats.betabinom.pmf(self.k, self.n, a, b) * self.stops

    def accepts(self, *decisions):
        return np.isin(self.action, decisions)

    def least(self, objectives, limits, barred=False):
        """Of the greatest of the `objectives`, under `limits` of (row, bound). None if they cannot be met."""
        rows = np.c_[[*objectives, *(row for row, _ in limits)], [-1] * len(objectives) + [0] * len(limits)]
        bounds = [(0, 0 if is_barred else None) for is_barred in np.broadcast_to(barred, len(self.n))]
        found = optimize.linprog(
            np.eye(rows.shape[1])[-1],
            1e3 * rows,
            1e3 * np.r_[np.zeros(len(objectives)), [bound for _, bound in limits]],
            sparse.hstack([self.flow, np.zeros((self.flow.shape[0], 1))]),
            np.eye(self.flow.shape[0])[0],
            [*bounds, (None, None)],
            options={"presolve": False},
        )
        return found.fun if found.success else None
