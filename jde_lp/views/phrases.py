"""What a design promises, in sentences that are the same in the terminal and in pages."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np

from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR, Figures, Record, is_kept
from jde_lp.model.figure import Figure
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import analysis_of
from jde_lp.model.measures import average_hypothesis
from jde_lp.model.objective import is_worst
from jde_lp.model.order import null_of
from jde_lp.model.problem import Problem
from jde_lp.running.inference.edges import nearest_edge
from jde_lp.running.inference.findings import error_limit
from jde_lp.running.inference.stagewise import Verdicts
from jde_lp.support.wording import figure
from jde_lp.views.units import Theta, is_ratio, theta_of, unit_of

ON_AVERAGE = "on average"
MOST_LISTED_LOOKS = 6  # that get a row each among the limits
_MOST_LISTED = 8  # a longer list is cut in the middle


def is_average(hypothesis: Hypothesis) -> bool:
    """Whether its error limits hold only on average over θ."""
    return hypothesis.region is None and is_estimated(hypothesis)


def is_estimated(hypothesis: Hypothesis) -> bool:
    """Whether it has an MSE worth showing. Under a point prior the estimate is that point."""
    return hypothesis.prior is not None and hypothesis.prior.value is None


def is_standardised(problem: Problem) -> bool:
    """Whether the rule reads a z whose standard error comes from the data."""
    return bool((analysis := analysis_of(problem)) and analysis.plan)


def quoted(name: str) -> str:
    return f"'{name}'"


def action_of(problem: Problem, m: int) -> str:
    """As part of a sentence."""
    return " or ".join(f'"{action}"' for action in dict.fromkeys(problem.hypotheses[m].actions))


def listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED:
        return f"{', '.join(items[:3])}, … {items[-1]}"
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def span_in_words(theta: Theta, span: tuple[float, float]) -> str:
    (low, high), symbol = theta.ordered(*span), theta.symbol
    if low == high:
        return f"at {symbol} = {theta.stated(low)}"
    if math.isinf(theta.of(low)) or math.isinf(low) or (theta.is_change and low == 0):
        return f"every {symbol} ≤ {theta.stated(high)}"
    if math.isinf(theta.of(high)):
        return f"every {symbol} ≥ {theta.stated(low)}"
    return f"every {symbol} in [{theta.stated(low)}, {theta.stated(high)}]"


def pieces_in_words(problem: Problem, pieces: Sequence[tuple[float, float]]) -> str:
    first, *others = (span_in_words(theta_of(problem), piece) for piece in pieces)
    return " or ".join([first, *(other.partition(" ")[2] for other in others)])


def where_it_holds(problem: Problem, figure: Figure) -> str:
    measures, theta = [measure for measure, _ in figure.blend], theta_of(problem)
    points: list[Any] = [
        at.theta if at.hypothesis is None else problem.hypotheses[at.hypothesis].prior.value for at in measures
    ]
    if figure.pieces == ((-math.inf, math.inf),):
        return f"every {theta.symbol}"
    if figure.pieces or (len(points) == 1 and points[0] is not None):
        return pieces_in_words(problem, figure.pieces or [(points[0], points[0])])
    if figure.hypothesis is not None:
        return ON_AVERAGE
    if dict(figure.blend) == average_hypothesis(problem.hypotheses):
        return f"{ON_AVERAGE} over the hypotheses"
    if (m := measures[0].hypothesis) is not None:
        return f"{ON_AVERAGE} under {quoted(problem.names[m])}"
    return f"{ON_AVERAGE} over {theta.symbol} = {listed([theta.stated(at) for at in points])}"


class _Speech:
    def __init__(self, problem: Problem) -> None:
        self._problem, self.plural = problem, unit_of(problem).plural

    def length(self, n: int) -> str:
        return f"{unit_of(self._problem).text(n)} {self.plural}"

    def action(self, decision: int) -> str:
        return action_of(self._problem, decision)


def in_prose(problem: Problem, figure: Figure) -> str:
    return figure.loss.in_prose(_Speech(problem))


def in_unit(problem: Problem, figure: Figure, value: Any) -> Any:
    """A value of this figure as it is shown."""
    return unit_of(problem).of(value) if figure.loss.accrues else value


def settings(table: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return f"({settings(value)})"
        if isinstance(value, list | tuple):
            return shown(value[0]) if len(value) == 2 and value[0] == value[1] else f"[{', '.join(map(shown, value))}]"
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key} {shown(value)}" for key, value in table.items() if value not in (None, {}))


def meaning_of_theta(problem: Problem) -> str | None:
    """None where the user's word stands in its place."""
    parameter = problem.likelihood.parameter
    return None if parameter == "θ" or problem.words.theta else f"θ is the {parameter}"


def mse_in_words(problem: Problem) -> str:
    return "MSE of log θ" if is_ratio(problem) else "MSE"


def objective_in_words(design: Figures) -> str:
    """What follows "20 samples"."""
    objective, theta = design.problem.objective, theta_of(design.problem)
    if objective is None or objective.at is None:
        return (
            f"on average under {quoted(objective.under)}"
            if objective and objective.under
            else "on average over the hypotheses"
        )
    if is_worst(objective):
        place = "" if design.objective_theta is None else f" ({theta.text(design.objective_theta)})"
        return f"on average at the worst {theta.symbol}{place}"
    thetas = f"{theta.symbol} = {listed([theta.stated(at) for at in objective.at])}"
    if len(objective.at) == 1:
        return f"on average at {thetas}"
    weights = f" with weights {listed([f'{weight:g}' for weight in objective.weights])}" if objective.weights else ""
    return f"on average over {thetas}{weights}"


def schedule_sentences(problem: Problem) -> list[str]:
    """When the test may stop, as far as that is not at any time."""
    unit, looks, sentences = unit_of(problem), problem.looks, []
    gaps = np.unique(np.diff(looks))
    if len(looks) > 2 and len(gaps) == 1 and (gaps[0] > 1 or unit.exposure):
        sentences.append(f"It looks after every {unit.text(gaps[0])} {unit.plural}.")
    elif len(gaps) > 1:
        count = f"{len(looks) - 1} times, " * (len(looks) - 1 > _MOST_LISTED)
        sentences.append(f"It looks {count}after {listed([unit.text(n) for n in looks[1:].tolist()])} {unit.plural}.")
    if problem.min_samples > looks[1]:
        first = looks[np.searchsorted(looks, problem.min_samples)]
        sentences.append(f"It never stops before {unit.text(first)} {unit.plural}.")
    if late := [quoted(hypothesis.name) for hypothesis in problem.hypotheses if not hypothesis.accept_early]:
        sentences.append(f"It accepts {listed(late)} only at the end.")
    for hypothesis in problem.hypotheses:
        if isinstance(early := hypothesis.accept_early, tuple):
            which = f"look{'s' * (len(early) > 1)} {listed([*map(str, early)])}"
            sentences.append(f"Before the end it accepts {quoted(hypothesis.name)} only at {which}.")
    return sentences


def replanning_sentences(design: Record) -> list[str]:
    if design.planned is None:
        return []
    unit, done = unit_of(design.planned), design.done
    plan = f"{listed([unit.text(n) for n in design.planned.looks[1:].tolist()])} {unit.plural}"
    kept = "the first look keeps its boundaries" if done == 1 else f"the first {done} looks keep their boundaries"
    return [f"It was replanned from looks after {plan}{f'; {kept}' * bool(done)}."]


def futility_sentences(problem: Problem) -> list[str]:
    if problem.binding:
        return []
    name = quoted(problem.names[null_of(problem)])
    return [
        f"Early stops for {name} are not binding: its error is given with them ignored. "
        "Power and length assume that they are followed."
    ]


def plan_sentences(design: Record) -> list[str]:
    """What the test is for, and how it goes."""
    problem, null = design.problem, null_of(design.problem)
    sentences = [*schedule_sentences(problem), *replanning_sentences(design)]
    meaning, name = meaning_of_theta(problem), quoted(problem.names[null])
    marks = (h.region or h.null or h.max_spent for h in problem.hypotheses)
    if len(problem.names) == 2 or any(marks) or Verdicts.of(problem):  # else they are peers, as a detector's symbols
        sentences.append(f"{meaning}, and the null is {name}." if meaning else f"The null is {name}.")
    elif meaning:
        sentences.append(f"{meaning}.")
    if null and Verdicts.of(problem):
        sentences.append(f"The p-value is against the first hypothesis, {quoted(problem.names[0])}.")
    return sentences + futility_sentences(problem)


def lost_power(design: Record) -> bool:
    """Whether a replan could not keep every limit, or a given rule does not."""
    if design.problem.rule:
        return not all(is_kept(design, limit) for limit in design.limits)
    return design.planned is not None and any(limit["use"] > MOST_USE_OVER_A_PRIOR for limit in design.limits)


def p_value_sentence(problem: Problem, p_value: float) -> str:
    """Rounding never carries it across the limit."""
    verdicts, first, limit = Verdicts.of(problem), problem.names[0], error_limit(problem, 0)
    if verdicts is None or verdicts.inner is None:
        kind = f"One-sided p-value against {first}"
    elif verdicts.inner == 0:
        kind = f"Two-sided p-value against {first}"
    else:
        kind = f"Larger of the two one-sided p-values against {first}"
    shown = f"{p_value:.3g}"
    if (float(shown) <= limit) != (p_value <= limit):
        shown = f"{'just above' if p_value > limit else 'at most'} {limit:.10g}"
    null = null_of(problem)
    return f"{kind}: {shown}." + f" That is the first hypothesis; the null is {problem.names[null]}." * (null != 0)


def conditional_power_sentence(problem: Problem, power: Sequence[float | None], estimate: float | None) -> str:
    null, (planned, observed) = null_of(problem), power
    theta, edge = theta_of(problem), nearest_edge(problem, 1 - null, math.nan if estimate is None else estimate)
    chances = [f"{figure(planned, 3)} if the {theta.name} is {theta.text(edge.median)}"]
    chances += [] if observed is None else [f"{figure(observed, 3)} if it is as observed"]
    ending = (
        f"of {action_of(problem, 1 - null)}"
        if problem.hypotheses[1 - null].action
        else f"to reject {problem.names[null]}"
    )
    return f"Conditional power, the chance {ending} in the end: {', '.join(chances)}."
