"""What a design promises, in sentences that are the same in the terminal and in pages."""

import math
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from jde_lp.designing.record import MOST_USE_OVER_A_PRIOR, Figures, Record
from jde_lp.dynamics import dynamics_of
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.model.hypothesis import Hypothesis
from jde_lp.model.likelihood import analysis_of, space_of
from jde_lp.model.limits import Requirement, requirements_of
from jde_lp.model.measures import extent
from jde_lp.model.objective import is_worst
from jde_lp.model.order import is_monotone, null_of
from jde_lp.model.prior import Prior
from jde_lp.model.problem import Problem, safeguards_of
from jde_lp.running.inference.edges import nearest_edge
from jde_lp.running.inference.findings import error_limit
from jde_lp.running.inference.stagewise import Verdicts
from jde_lp.support.wording import figure, grid_note
from jde_lp.views.units import unit_of

ON_AVERAGE = "on average"
MOST_LISTED_LOOKS = 6  # that get a row each among the limits
_MOST_LISTED = 8  # a longer list is cut in the middle


def is_average(hypothesis: Hypothesis) -> bool:
    """Whether its error limits hold only on average over θ."""
    return hypothesis.region is None and hypothesis.prior.value is None


def is_estimated(hypothesis: Hypothesis) -> bool:
    """Whether it has an MSE worth showing. Under a point prior the estimate is that point."""
    return hypothesis.prior is not None and hypothesis.prior.value is None


def is_standardised(problem: Problem) -> bool:
    """Whether the rule reads a z whose standard error comes from the data."""
    return bool((analysis := analysis_of(problem)) and analysis.plan)


def quoted(name: str) -> str:
    return f"'{name}'"


def theta_text(problem: Problem, theta: float | None) -> str:
    """With more digits where the hypotheses lie close together, as diameters near 74.00 do."""
    ends = [end for hypothesis in problem.hypotheses for end in extent(hypothesis) if math.isfinite(end)]
    closeness = max(map(abs, ends)) / ((max(ends) - min(ends)) or math.inf)
    return figure(theta, 4 + int(math.log10(max(closeness, 1))))


def listed(items: Sequence[str]) -> str:
    if len(items) > _MOST_LISTED:
        return f"{', '.join(items[:3])}, … {items[-1]}"
    return " and ".join(filter(None, [", ".join(items[:-1]), items[-1]]))


def span_in_words(symbol: str, span: tuple[float, float]) -> str:
    low, high = span
    if low == high:
        return f"at {symbol} = {low:.10g}"
    if math.isinf(low) or math.isinf(high):
        return f"every {symbol} ≤ {high:.10g}" if math.isinf(low) else f"every {symbol} ≥ {low:.10g}"
    return f"every {symbol} in [{low:.10g}, {high:.10g}]"


def pieces_in_words(symbol: str, pieces: Sequence[tuple[float, float]]) -> str:
    first, *others = (span_in_words(symbol, piece) for piece in pieces)
    return " or ".join([first, *(other.partition(" ")[2] for other in others)])


def where_it_holds(problem: Problem, requirement: Requirement) -> str:
    value = None if requirement.pieces else problem.hypotheses[requirement.hypothesis].prior.value
    pieces = requirement.pieces or ([] if value is None else [(value, value)])
    return pieces_in_words("θ", pieces) if pieces else ON_AVERAGE


def settings(table: dict[str, Any]) -> str:
    def shown(value: Any) -> str:
        if isinstance(value, dict):
            return f"({settings(value)})"
        if isinstance(value, list | tuple):
            return shown(value[0]) if len(value) == 2 and value[0] == value[1] else f"[{', '.join(map(shown, value))}]"
        return f"{value:.10g}" if isinstance(value, float) else str(value)

    return ", ".join(f"{key} {shown(value)}" for key, value in table.items() if value not in (None, {}))


def meaning_of_theta(problem: Problem) -> str | None:
    parameter = problem.likelihood.parameter
    return None if parameter == "θ" else f"θ is the {parameter}"


def mse_in_words(problem: Problem) -> str:
    """A ratio's squared error is that of its logarithm."""
    return "MSE" if space_of(problem.likelihood).squared_error(2.0, 1.0) == 1 else "MSE of log θ"


def objective_in_words(design: Figures) -> str:
    """What follows "20 samples"."""
    objective = design.problem.objective
    if objective is None:
        return "on average over the hypotheses"
    if is_worst(objective):
        return "on average at the worst θ" + (
            "" if design.objective_theta is None else f" ({theta_text(design.problem, design.objective_theta)})"
        )
    thetas = listed([f"{theta:.10g}" for theta in objective.at])
    if len(objective.at) == 1:
        return f"on average at θ = {thetas}"
    weights = f" with weights {listed([f'{weight:g}' for weight in objective.weights])}" if objective.weights else ""
    return f"on average over θ = {thetas}{weights}"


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
    return [
        f"Stops for futility are not binding: the error of {quoted(problem.names[null_of(problem)])} is given "
        "with them ignored. Power and length assume that they are followed."
    ]


def plan_sentences(design: Record) -> list[str]:
    """What the test is for, and how it goes."""
    problem, null = design.problem, null_of(design.problem)
    sentences = [*_arm_sentences(design), *schedule_sentences(problem), *replanning_sentences(design)]
    meaning, name = meaning_of_theta(problem), quoted(problem.names[null])
    sentences.append(f"{meaning}, and the null is {name}." if meaning else f"The null is {name}.")
    if null and Verdicts.of(problem):
        sentences.append(f"The p-value is against the first hypothesis, {quoted(problem.names[0])}.")
    return sentences + futility_sentences(problem)


def _arm_sentences(design: Figures) -> list[str]:
    if not is_standardised(design.problem):
        return []
    analysis = analysis_of(design.problem)
    if not (usual := analysis.arm_sizes(design.expected_samples)):
        ratio = f"{analysis.plan.allocation:g} to 1"
        return [f"The {analysis.unit} of both arms count together, with treatment and control allocated {ratio}."]
    most = analysis.arm_sizes(int(design.problem.looks[-1]))
    control, treatment = (f"{figure(mean)} (at most {top:.0f})" for mean, top in zip(usual, most, strict=True))
    return [f"That is {control} in the control and {treatment} in the treatment."]


def lost_power(design: Record) -> bool:
    """Whether a replan could not keep every limit."""
    return design.planned is not None and any(limit["use"] > MOST_USE_OVER_A_PRIOR for limit in design.limits)


def saving_sentence(design: Record) -> str:
    needs = f"A test of fixed size needs {unit_of(design.problem).text(fixed := design.fixed_samples)}"
    if lost_power(design):
        return f"{needs} for the power that was planned."
    if not fixed:
        return f"{needs}."
    saved = 1 - design.expected_samples / fixed
    return f"{needs}, so this saves {saved:.0%}." if saved >= 0 else f"{needs}; this takes {-saved:.0%} more."


def optimality_sentences(design: Record) -> list[str]:
    """The lower bound is that of rules of any shape with binding futility, so a gap may be a price and no failure."""
    problem, how = design.problem, design.method + (f", {design.solver}" if design.solver else "")
    bound = f"lower bound {unit_of(problem).of(design.lower_bound):.6g}, gap {design.gap:.1e}"
    given = " given the looks taken" * bool(design.done)
    avoids_coins = dynamics_of(problem).support.unit and not design.randomised
    kinds = ["a monotone rule"] * is_monotone(problem) + ["no coins"] * bool(avoids_coins)
    safeguards = safeguards_of(problem)
    asked = (
        kinds
        + ["safeguards against a wrong baseline"] * bool(safeguards)
        + ["non-binding futility"] * (not problem.binding)
    )
    if safeguards and safeguards.needs_thresholds:
        verdict = "Thresholds on z, calibrated at every baseline. The bound is for a test that is told the baseline"
    elif design.certified:
        verdict = f"Certified optimal{given}"
    elif asked and design.gap > TOLERANCE and design.method != "gradient":
        verdict = f"The price of {listed(asked)} is at most {figure(max(100 * design.gap, 0.01), 2)}%{given}"
    elif design.planned and abs(design.gap) <= TOLERANCE:
        verdict = "Optimal for the power that these looks allow"
    else:
        verdict = f"Near the optimum{given}"
    return [f"{verdict} ({how}): {bound};", f"{grid_note(design)}."]


def limit_notes(problem: Problem) -> list[str]:
    """What the table of limits does not say itself."""
    notes = [f"A limit 1% looser saves about price/100 {unit_of(problem).plural}."]
    spans = {problem.names[r.hypothesis]: r.baselines for r in requirements_of(problem) if r.baselines}
    if len(set(spans.values())) == 1:
        notes.append(f"The limits hold {at_baselines(next(iter(spans.values())))}.")
    elif spans:
        own = [f"for {quoted(name)} {at_baselines(span)}" for name, span in spans.items()]
        notes.append(f"The limits hold {listed(own)}.")
    if any(
        own > MOST_LISTED_LOOKS for own in Counter(r.hypothesis for r in requirements_of(problem) if r.look).values()
    ):
        notes.append("Of many limits by look only the tightest is shown; the protocol has the error by each look.")
    if nuisance := averaged_nuisance(problem):
        notes.append(f"{'E[τ]' if spans else 'Every figure'} is an average over {nuisance}.")
    if problem.mse_counts == "always" and any(map(is_estimated, problem.hypotheses)):
        notes.append("The MSE counts whatever is decided.")
    if mse_in_words(problem) != "MSE" and any(map(is_estimated, problem.hypotheses)):
        notes.append(f"The MSE is that of the logarithm of the {problem.likelihood.parameter}.")
    return notes


def averaged_nuisance(problem: Problem) -> str | None:
    """A key of the likelihood that is a prior or a range, in words."""
    for key in problem.likelihood.to_dict():
        value = getattr(problem.likelihood, key, None)
        if isinstance(value, Prior):
            return f"the prior of the {key}"
        if isinstance(value, tuple) and value[0] < value[1]:
            return f"{span_in_words(key, value)} alike"
    return None


def at_baselines(span: tuple[float, float]) -> str:
    return ("" if span[0] == span[1] else "at ") + span_in_words("baseline", span)


def average_caveat(design: Figures) -> list[str]:
    """Keeps an average error from being taken for a bound."""
    problem = design.problem
    averages = [m for m, hypothesis in enumerate(problem.hypotheses) if is_average(hypothesis)]
    if not averages:
        return []
    sentences = ["An error limit on average over a prior is not a bound at each θ."]
    if known := [m for m in averages if math.isfinite(design.worst_error[m])]:
        m = max(known, key=lambda m: design.worst_error[m])
        sentences.append(
            "Worst α is the greatest error within the central 95% of the prior; beyond, it can be greater."
        )
        sentences.append(
            f"The error of {quoted(problem.names[m])} reaches {figure(design.worst_error[m], 3)} "
            f"at θ = {theta_text(problem, design.worst_theta[m])}."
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
    return notes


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
    theta = nearest_edge(problem, 1 - null, math.nan if estimate is None else estimate).median
    chances = [f"{figure(planned, 3)} if the {problem.likelihood.parameter} is {theta_text(problem, theta)}"]
    chances += [] if observed is None else [f"{figure(observed, 3)} if it is as observed"]
    return f"Conditional power, the chance to reject {problem.names[null]} in the end: {', '.join(chances)}."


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
    if any(hypothesis.prior is None for hypothesis in hypotheses):
        sentences.append("Without a prior, E[τ|H] is taken at the ends of the region that face a rival.")
    if any(map(is_estimated, hypotheses)):
        counted = "whatever is decided" if problem.mse_counts == "always" else "on correct decisions only"
        sentences.append(f"β is the {mse_in_words(problem)}: an average over the prior, counted {counted}.")
    if any(hypothesis.max_error for hypothesis in hypotheses):
        sentences.append("λ is the linear program's cost coefficient of α.")
    if any(hypothesis.max_mse for hypothesis in hypotheses):
        sentences.append("μ is its cost coefficient of β.")
    return sentences
