"""From boundaries on the user's scale to a rule on the statistic."""

import math
from bisect import bisect_left
from collections.abc import Callable
from functools import cache

import numpy as np
import scipy

from jde_lp.dynamics import dynamics_of
from jde_lp.model.given_rule import unfit
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem, allowed_decisions
from jde_lp.running.inference.choice import law_of
from jde_lp.running.inference.edges import Edge, edges_of, pieces_of
from jde_lp.running.rule import Regions, Rule

_GO_ON = 2
_SIDES = {"lower": -1, "upper": 1}
_TIE = 1e-10  # relative: a value that only rounding keeps from a boundary is on it
_HALF_A_DIGIT = 5e-4  # of z as a protocol prints it; a count whose z is this near a boundary is on it
_FAR = 40.0  # a z that no test reaches


class Boundaries:
    """Those of `problem.rule`. `decisions` has the hypothesis that each side accepts."""

    def __init__(self, problem: Problem) -> None:
        self._problem, self._given, self._dynamics = problem, problem.rule, dynamics_of(problem)
        law = law_of(problem, Rule([_everywhere(0)] * len(problem.looks), np.empty((0, 3)))) if self._is_plain else None
        if law is None:
            raise unfit(
                "boundaries need a built-in family whose statistic is one number. For two arms or an unknown "
                "variance, use large-sample or effect-size.",
                code="needs_one_axis",
            )
        self._law, null, pieces = law, null_of(problem), [piece.hypothesis for piece in pieces_of(problem)]
        self._edges, self._is_count = edges_of(problem, null), bool(self._dynamics.support.unit)
        self._is_two_sided = pieces == [1 - null, null, 1 - null]
        self._allowed = allowed_decisions(problem, np.asarray(problem.looks))
        self._scores = cache(lambda edge: law.nominal_scores(edge.median, edge.direction))
        self.decisions = dict(zip(_SIDES, (null, 1 - null) if self._given.scale == "z" else pieces, strict=False))
        if self._given.scale == "count" and not self._is_count:
            raise unfit('this family counts nothing. Use scale = "z" or "estimate".', "scale")
        if len(pieces) > (3 if self._given.scale == "z" else 2):
            raise unfit('two boundaries cannot tell these regions apart. A two-sided test takes scale = "z".', "scale")
        if self._is_two_sided and any(-math.inf < z < 0 for own in self._given.sides.values() for z in own):
            raise unfit(
                "in a two-sided test the boundaries are on |z|: upper rejects the null on either side, and lower "
                "accepts it. So none is negative, but -inf for no stop.",
                "lower",
            )

    @property
    def _is_plain(self) -> bool:
        return len(self._dynamics.labels) == 1 and bool(self._dynamics.at_theta)

    def rule(self) -> Rule:
        """With one side given, the other's decision is taken only at the last look."""
        regions = [_everywhere(_GO_ON), *(self._regions(look) for look in range(1, len(self._problem.looks)))]
        return Rule(regions, np.empty((0, 3)))

    def _regions(self, look: int) -> Regions:
        problem, n = self._problem, int(self._problem.looks[look])
        values = {key: own[look - 1] for key, own in self._given.sides.items()}
        cuts = {key: self._cuts(n, value, _SIDES[key]) for key, value in values.items() if math.isfinite(value)}
        edges = np.unique([cut for own in cuts.values() for cut, _ in own])
        least, most = self._dynamics.support.extent(n)[0]
        edges = edges[(edges > least) & (edges < most)]
        starts = np.r_[max(least, -np.finfo(float).max), edges]
        choice = np.full(len(starts), _GO_ON, dtype=np.int32)
        for key, own in cuts.items():
            # One end of a two-sided null is enough to reject it, and of an equivalence margin to accept it.
            holds = [(starts >= cut) == (way > 0) for cut, way in own]
            stops = np.any(holds, axis=0) if self._is_two_sided == (key == "upper") else np.all(holds, axis=0)
            if self._is_count and self._given.scale != "z" and (choice[stops] != _GO_ON).any():
                raise unfit(f"at look {look}, one count is both at or below lower and at or above upper.", "lower")
            if stops.any() and not self._allowed[look, self.decisions[key]]:
                raise unfit(f"{key} stops at look {look}, which min_samples, accept_early or max_spent rules out.", key)
            choice[stops] = self.decisions[key]
        if n == problem.looks[-1] and (choice == _GO_ON).any():
            if len(values) > 1:
                need = "leave no count between them" if self._is_count else "be equal"
                text = f"the last look must decide everywhere, so its lower and upper must {need}"
                raise unfit(f"{text}, but are {values['lower']:g} and {values['upper']:g}.", "lower", "undecided")
            choice[choice == _GO_ON] = 1 - self.decisions[next(iter(values))]
        differs = np.diff(choice) != 0
        return Regions((edges[differs],), choice[np.r_[True, differs]])

    def _cuts(self, n: int, value: float, side: int) -> list[tuple[float, int]]:
        """Each value of the statistic at which this stop begins, with the way (±1) in which it then holds."""
        if self._given.scale == "z":
            z = value - side * (_HALF_A_DIGIT if self._is_count else _TIE)
            return [(self._at_z(n, z, edge), side * edge.direction * self._law.direction) for edge in self._edges]
        way = side * self._law.direction
        if self._given.scale == "estimate":
            low, high = self._problem.likelihood.parameter_range
            if not low <= value <= high:
                raise unfit(f"the estimate {value:g} lies outside the range of θ, from {low:g} to {high:g}.", "scale")
            with np.errstate(divide="ignore"):
                value = float(self._law.at_theta.statistic_of(n, np.array([value]))[0, 0])
        value -= way * _TIE * abs(value) if math.isfinite(value) else 0
        if self._is_count:
            return [(math.ceil(value) - 0.5 if way > 0 else math.floor(value) + 0.5, way)]
        return [(value if way > 0 else math.nextafter(value, math.inf), way)]

    def _at_z(self, n: int, z: float, edge: Edge) -> float:
        """The statistic at which the protocol's z against this edge passes a value."""
        law, analysis, z = self._law, analysis_of(self._problem), float(np.clip(z, -_FAR, _FAR))
        if analysis:
            end = int(analysis.end_near(edge.median))
            counted = analysis.counted_z_of(n, end, z * edge.direction * analysis.signs[end]) * analysis.signs[end]
            return float(analysis.space.unlink(analysis.places[end] + counted * analysis.planned_error(n)))

        def statistic(errors: float) -> float:
            theta = law.scale.theta(law.scale.place(np.array([edge.median])) + errors / math.sqrt(n))
            return float(law.at_theta.statistic_of(n, theta)[0, 0])

        def excess(value: float) -> float:
            """Rises with θ."""
            score = self._scores(edge)(n, np.array([[value]], dtype=float))
            return edge.direction * (float(np.clip(score, -2 * _FAR, 2 * _FAR)) - z)

        low, high = _bracket(lambda errors: excess(self._snapped(statistic(errors))), edge.direction * z)
        if self._is_count:
            counts = range(max(math.floor(statistic(low)), 0), math.ceil(statistic(high)) + 1)
            return counts[0] + bisect_left(counts, 0.0, key=excess) - 0.5
        if excess(statistic(low)) > 0 or excess(statistic(high)) < 0:
            return math.inf * law.direction * (1 if excess(statistic(high)) < 0 else -1)
        return statistic(scipy.optimize.brentq(lambda errors: excess(statistic(errors)), low, high, xtol=_TIE))

    def _snapped(self, statistic: float) -> float:
        return round(statistic) if self._is_count else statistic


def _bracket(rising: Callable[[float], float], guess: float) -> list[float]:
    """Around its root, or as far as any z reaches."""
    reaches = 2.0 ** np.arange(-1, 5)
    return [
        next((x for x in guess + side * reaches if side * rising(x) > 0), guess + side * reaches[-1])
        for side in (-1, 1)
    ]


def _everywhere(action: int) -> Regions:
    return Regions((np.empty(0),), np.array([action], dtype=np.int32))
