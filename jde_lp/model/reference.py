"""The reference mixture: the law of θ under which the chain moves.

Every other measure enters through its likelihood ratio to this one, so the mixture must have mass near each θ that is
priced. Without regions and an objective it is the paper's: each prior with its hypothesis's probability.
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.measures import (
    Measure,
    average_hypothesis,
    blended,
    facing_ends,
    objective_blends,
    probabilities,
    stand_in,
)
from jde_lp.model.objective import Objective
from jde_lp.model.prior import Prior

_COVER_SHARE, _DOUBLE_SHARE = 0.1, 1e-3


class Component(NamedTuple):
    """One part of the mixture. The first M belong to the hypotheses, in their order.

    What is only a decision has the double of another part there, with no stake. So no family needs to know of it.

    Attributes:
        measure: None for a cover, which is only there to give the chain reach.
        probability: its weight in the mixture.
        hypothesis: the one that it stands for, if any; `owner` is its index, and `stake` its share of p(H_m).
    """

    measure: Measure | None
    prior: Prior
    probability: float
    hypothesis: Hypothesis | None = None
    owner: int | None = None
    stake: float = 0.0


def reference_mixture(
    hypotheses: Sequence[Hypothesis],
    objective: Objective | None,
    covers: Sequence[Any] = (),
    named: Sequence[float] = (),
) -> list[Component]:
    """`covers` are priors on the ranges in which any θ may come to be priced. `named` are the θ of further limits."""
    average, chances = average_hypothesis(hypotheses), probabilities(hypotheses).tolist()
    parts = [(1.0, average)]
    if objective is not None and objective.at is not None:
        parts.append((1.0, blended([(1.0, blend) for blend in objective_blends(hypotheses, objective)])))
    for m, hypothesis in enumerate(hypotheses):
        if hypothesis.region and hypothesis.prior is not None:
            parts += [(chances[m] / 2, {Measure(theta=end): 1.0}) for end in facing_ends(hypotheses, m)]
    parts += [(1 / len(named), {Measure(theta=theta): 1.0}) for theta in named]
    weights = blended(parts)
    stand_ins = [stand_in(hypotheses, m) for m in range(len(hypotheses))]
    owners = {measure: m for m, blend in enumerate(stand_ins) for measure in blend}
    decisions = [m for m, blend in enumerate(stand_ins) if not blend]
    rest = (1 - _COVER_SHARE if covers else 1.0) - _DOUBLE_SHARE * len(decisions)
    components = []
    for measure in dict.fromkeys([*(next(iter(blend)) for blend in stand_ins if blend), *weights]):
        prior = Prior(measure.theta) if measure.hypothesis is None else hypotheses[measure.hypothesis].prior
        owner = owners.get(measure)
        stands_for = () if owner is None else (hypotheses[owner], owner, average[measure])
        components.append(Component(measure, prior, rest * weights[measure], *stands_for))
    for m in decisions:
        components.insert(m, components[0]._replace(measure=None, probability=_DOUBLE_SHARE, owner=m, stake=0.0))
    return components + [Component(None, Prior.from_dict(law), _COVER_SHARE / len(covers)) for law in covers]
