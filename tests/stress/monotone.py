"""Whether a design's rule is monotone, read from its table alone."""

import numpy as np

from jde_lp.api.result import record_of

DIRECTIONS = {"exponential": (-1,), "two-proportions": (-1, 1)}


def verdicts_along_theta(problem):
    spans = [(span, m) for m, h in enumerate(problem.hypotheses) for span in h.pieces or [h.prior.support]]
    return [m for _, m in sorted(spans)]


def reversals_of(design):
    """The sample counts of the looks at which better data can get a worse verdict."""
    problem, rule = design.problem, record_of(design).rule
    going_on = len(problem.hypotheses)
    ranks = [action for m in verdicts_along_theta(problem) for action in (m, going_on)][:-1]
    possible = np.r_[np.eye(going_on + 1), rule.chances] > 0
    used = [frozenset(np.flatnonzero(row).tolist()) for row in possible]
    found = []
    for n, regions in zip(problem.looks[1:], rule.regions[1:], strict=True):
        lines = set()
        for axis, direction in enumerate(DIRECTIONS.get(problem.likelihood.name, (1,))):
            along = np.moveaxis(regions.choice, axis, -1).reshape(-1, regions.choice.shape[axis])[:, ::direction]
            lines |= {tuple(line[(np.diff(line, prepend=-1) != 0) | (line > going_on)].tolist()) for line in along}
        if not all(_rises([used[choice] for choice in line], ranks) for line in lines):
            found.append(int(n))
    return found


def _rises(cells, ranks):
    reached = 0
    for actions in cells:
        if not actions <= set(ranks[reached:]):
            return False
        reached = max(ranks.index(action, reached) for action in actions)
    return True
