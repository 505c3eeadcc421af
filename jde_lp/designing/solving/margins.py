"""Making room for a real loss that the grid has misjudged, where that costs least."""

from dataclasses import replace

import numpy as np

from jde_lp.designing.solving.pricing import Priced
from jde_lp.grid.discretise import Adjustments
from jde_lp.grid.taper import steeper_tapers
from jde_lp.model.figure import Peak
from jde_lp.model.limits import Requirement, widened_margin
from jde_lp.model.problem import Problem

_NOTHING = 5e-5  # of the objective: a remedy that costs less is taken for its room


def mending(problem: Problem, priced: Priced, uses: list[tuple[Requirement, Peak]], attempt: int) -> Adjustments:
    """For each of these uses of a bound, a steeper taper or a wider margin."""
    earlier = mended = priced.grid.adjustments
    for requirement, use in sorted(uses, key=lambda pair: pair[1].value):  # safeguards share a margin
        key, least = requirement.identity, cost_of(priced, mended) + _NOTHING
        steeper = steeper_tapers(problem, requirement, earlier.tapers.get(key), use)
        tapers = [taper.at_least(mended.tapers.get(key)) for taper in steeper]  # a lesser peak may have one
        margin = widened_margin(earlier.margins.get(key, 0.0), use.value, attempt)
        remedies = [replace(mended, tapers=mended.tapers | {key: taper}) for taper in tapers]
        remedies.append(replace(mended, margins=mended.margins | {key: margin}))
        mended = remedies[np.maximum([cost_of(priced, remedy) for remedy in remedies], least).argmin()]
    return mended


def cost_of(priced: Priced, adjustments: Adjustments) -> float:
    """Of these in place of its own, as a share of the objective and to first order."""
    grid, search = priced
    further = adjustments.held_back(grid.terms) - grid.held_back
    return float(priced.limit_prices @ further) / max(search.lower, grid.budget.grain)


def waste_of(priced: Priced, uses: dict[Requirement, Peak]) -> float:
    """The cost of those parts of the margins that the real losses leave unused, on the same terms."""
    margins = dict(priced.grid.adjustments.margins)
    for requirement, use in uses.items():
        if (margin := margins.get(requirement.identity, 0.0)) > 0:
            margins[requirement.identity] = float(np.clip(margin - (1 - use.value), 0, margin))
    return -cost_of(priced, replace(priced.grid.adjustments, margins=margins))
