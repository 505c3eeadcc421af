"""What a design promises, in sentences that are the same in the terminal and in pages."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR, Figures, Record, is_kept
from jde_lp.dynamics import dynamics_of
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.model.figure import Figure
from jde_lp.model.hypothesis import Hypothesis, limits_estimate
from jde_lp.model.likelihood import analysis_of, space_of
from jde_lp.model.limits import requirements_of
from jde_lp.model.measures import average_hypothesis
from jde_lp.model.objective import is_worst
from jde_lp.model.order import is_monotone, null_of
from jde_lp.model.prior import Prior
from jde_lp.model.problem import Problem, objective_of, safeguards_of
from jde_lp.running.inference.edges import nearest_edge
from jde_lp.running.inference.findings import error_limit
from jde_lp.running.inference.stagewise import Verdicts
from jde_lp.support.wording import figure, grid_note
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


def optimality_sentences(design: Record) -> list[str]:
    """The lower bound is that of rules of any shape with binding futility, so a gap may be a price and no failure."""
    problem, how = design.problem, design.method + (f", {design.solver}" if design.solver else "")
    objective = objective_of(problem)
    value, least = (in_unit(problem, objective, own) for own in (design.objective_value, design.lower_bound))
    unit = f" {unit_of(problem).plural}" * objective.loss.accrues
    length = f"{objective.loss.in_words(problem.names)} = {value:.6g}{unit}."
    if design.paths:
        return [
            f"{length[:-1]}, with a standard error of {figure(design.further['expected_samples_se'], 2)}.",
            f"Designed on simulated paths, and not certified optimal. The figures come from {design.paths:,} fresh "
            "paths, by which each real value is at most 1.03 times its limit.",
        ]
    if design.method == "given" or (problem.rule and lost_power(design)):
        verdict = "Certified optimal" if design.certified else "The rule is given, and not certified optimal"
        return [length, f"{verdict}{f': lower bound {least:.6g}' * bool(least and not lost_power(design))}."]
    if not design.lower_bound and design.gap > TOLERANCE:
        return [length, f"No lower bound is proved ({how})."]
    bound = f"lower bound {least:.6g}, gap {design.gap:.1e}"
    kept = [f"its {side} boundary" for side in (problem.rule.sides if problem.rule else ())]
    kept += ["the looks taken"] * bool(design.done)
    given = f" given {listed(kept)}" if kept else ""
    avoids_coins = dynamics_of(problem).support.unit and not design.randomised
    kinds = ["a monotone rule"] * is_monotone(problem) + ["no coins"] * bool(avoids_coins)
    safeguards = safeguards_of(problem)
    asked = (
        kinds
        + ["safeguards against a wrong baseline"] * bool(safeguards)
        + ["non-binding stops"] * (not problem.binding)
    )
    if safeguards and safeguards.needs_thresholds:
        verdict = (
            "Not certified optimal: these are thresholds on z, whose errors are calculated at every baseline. "
            "The bound is for a test that is told the baseline"
        )
    elif design.certified:
        verdict = f"Certified optimal{given}"
    elif asked and design.gap > TOLERANCE and design.method != "gradient":
        verdict = f"The price of {listed(asked)} is at most {figure(max(100 * design.gap, 0.01), 2)}%{given}"
    elif design.planned and abs(design.gap) <= TOLERANCE:
        verdict = "Optimal for the power that these looks allow"
    else:
        verdict = f"Near the optimum{given}"
    return [length, f"{verdict} ({how}): {bound};", f"{grid_note(design)}."]


def limit_notes(design: Figures) -> list[str]:
    """What the table of limits does not say itself."""
    problem, has_prices = design.problem, any(limit["price"] is not None for limit in design.limits)
    gain = f"saves about price/100 {unit_of(problem).plural}"
    if not objective_of(problem).loss.accrues:
        gain = f"lowers {in_prose(problem, objective_of(problem))} by about price/100"
    notes, owned = [f"A limit 1% looser {gain}."] * has_prices, requirements_of(problem)
    if any(r.is_floor for r in owned):
        notes.append("The use and the price of a limit with ≥ are those of what it leaves to 1.")
    spans = {problem.names[r.hypothesis]: r.baselines for r in owned if r.baselines and r.hypothesis is not None}
    if len(set(spans.values())) == 1:
        notes.append(f"The limits hold {at_baselines(next(iter(spans.values())))}.")
    elif spans:
        own = [f"for {quoted(name)} {at_baselines(span)}" for name, span in spans.items()]
        notes.append(f"The limits hold {listed(own)}.")
    if any(count > MOST_LISTED_LOOKS for count in Counter(own.hypothesis for own in owned if own.look).values()):
        notes.append("Of many limits by look only the tightest is shown; the protocol has the error by each look.")
    if nuisance := averaged_nuisance(problem):
        notes.append(f"{'E[τ]' if spans else 'Every figure'} is an average over {nuisance}.")
    if problem.mse_counts == "always" and any(map(is_estimated, problem.hypotheses)):
        notes.append("The MSE counts whatever is decided.")
    theta = theta_of(problem)
    if (is_ratio(problem) or theta.is_reciprocal or theta.is_percent) and any(map(is_estimated, problem.hypotheses)):
        of = "the logarithm of the" if is_ratio(problem) else "the plain"
        notes.append(f"The MSE is that of {of} {problem.likelihood.parameter}.")
    return notes


def averaged_nuisance(problem: Problem) -> str | None:
    """A key of the likelihood that is a prior or a range, in words."""
    for key in problem.likelihood.to_dict():
        value = getattr(problem.likelihood, key, None)
        if isinstance(value, Prior):
            return f"the prior of the {key}"
        if isinstance(value, tuple) and value[0] < value[1]:
            return f"{span_in_words(Theta(key, key), value)} alike"
    return None


def at_baselines(span: tuple[float, float]) -> str:
    return ("" if span[0] == span[1] else "at ") + span_in_words(Theta("baseline", "baseline"), span)


def average_caveat(design: Figures) -> list[str]:
    """Keeps an average error from being taken for a bound."""
    problem, theta = design.problem, theta_of(design.problem)
    averages = [m for m, hypothesis in enumerate(problem.hypotheses) if is_average(hypothesis)]
    if not averages:
        return []
    sentences = [f"An error limit on average over a prior is not a bound at each {theta.symbol}."]
    if known := [m for m in averages if math.isfinite(design.worst_error[m])]:
        m = max(known, key=lambda m: design.worst_error[m])
        sentences.append(
            "Worst α is the greatest error within the central 95% of the prior; beyond, it can be greater."
        )
        sentences.append(
            f"The error of {quoted(problem.names[m])} reaches {figure(design.worst_error[m], 3)} "
            f"at {theta.symbol} = {theta.text(design.worst_theta[m])}."
        )
    else:
        sentences.append("At some θ the error can be many times as large; the operating characteristics show where.")
    if not space_of(problem.likelihood).why_no_single_theta(problem.hypotheses):
        sentences.append("For a bound, give the hypothesis a region.")
    return sentences


def simulation_notes(design: Figures, has_rival: bool) -> list[str]:
    notes = []
    if any(limit["worst_theta"] is not None or limit["worst_baseline"] is not None for limit in design.limits):
        rival = "; the MSPRT may be worse elsewhere" * has_rival
        notes.append(f"A limit over a range is simulated where this design is worst{rival}.")
    if is_standardised(design.problem):
        notes.append(
            "Runs draw raw data at the planning values; the calculated figures are the normal approximation's."
        )
    return notes + [f"Each run is one of the {design.treatments} comparisons."] * (design.treatments > 1)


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


def glossary(problem: Problem) -> list[str]:
    """The symbols of the tables, as far as this problem has them."""
    hypotheses = problem.hypotheses
    sentences = [
        "E[τ|H] is the test's average length under a hypothesis, and α the probability of accepting another one.",
    ]
    if is_standardised(problem):
        sentences.append("The test runs on z; tables and plots show the θ that z means at the planning values.")
    if any(hypothesis.region for hypothesis in hypotheses):
        sentences.append("For a hypothesis with a region, α is the greatest at any θ in it.")
    if any(hypothesis.region and hypothesis.prior is None for hypothesis in hypotheses):
        sentences.append("Without a prior, E[τ|H] is taken at the ends of the region that face a rival.")
    if any(map(is_estimated, hypotheses)):
        counted = "whatever is decided" if problem.mse_counts == "always" else "on correct decisions only"
        sentences.append(f"β is the {mse_in_words(problem)}: an average over the prior, counted {counted}.")
    if any(hypothesis.max_error for hypothesis in hypotheses):
        sentences.append("λ is the linear program's cost coefficient of α.")
    if any(hypothesis.max_mae for hypothesis in hypotheses):
        sentences.append(
            "The MAE is the mean absolute error; where it is limited, the estimate is the posterior median."
        )
    if any(map(limits_estimate, hypotheses)):
        sentences.append("μ is the cost coefficient of the limit on the estimate.")
    return sentences
