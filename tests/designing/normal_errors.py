"""What a rule on a normal mean does, by Gauss–Legendre integration over its boundary table alone."""

import numpy as np
from scipy import stats

_NODES, _WEIGHTS = np.polynomial.legendre.leggauss(24)


def accepted(design, theta):
    """The probability of accepting each hypothesis."""
    deviation, found = np.sqrt(design.problem.likelihood.variance), np.zeros(len(design.problem.hypotheses))
    before, sums, mass = 0, np.zeros(1), np.ones(1)
    for n, rows in design.boundaries().query("n > 0").groupby("n"):
        step, ahead = stats.norm(sums + (n - before) * theta, deviation * np.sqrt(n - before)), []
        reach = n * theta + np.array([-9, 9]) * deviation * np.sqrt(n)
        for row in rows.itertuples():
            if row.action == "stop":
                found[row.decision] += mass @ (step.cdf(n * row.high) - step.cdf(n * row.low))
            elif (width := np.ptp(ends := np.clip([n * row.low, n * row.high], *reach))) > 0:
                edges = np.linspace(*ends, 2 + int(width / (6 * deviation)))
                half = np.diff(edges)[:, None] / 2
                nodes, weights = (edges[:-1, None] + half * (1 + _NODES)).ravel(), (half * _WEIGHTS).ravel()
                ahead.append((nodes, weights * (step.pdf(nodes[:, None]) @ mass)))
        if not ahead:
            break
        before, (sums, mass) = n, map(np.concatenate, zip(*ahead, strict=True))
    return found
