"""What to know beside a design's tables: how far it is certified, and how to read its figures."""

import math
from collections import Counter

from jde_lp.designing.record import Figures, Record
from jde_lp.dynamics import dynamics_of
from jde_lp.lp.certificate import TOLERANCE
from jde_lp.model.hypothesis import limits_estimate
from jde_lp.model.likelihood import space_of
from jde_lp.model.limits import requirements_of
from jde_lp.model.order import is_monotone
from jde_lp.model.prior import Prior
from jde_lp.model.problem import Problem, objective_of, safeguards_of
from jde_lp.support.wording import figure, grid_note
from jde_lp.views.phrases import (
    MOST_LISTED_LOOKS,
    in_prose,
    in_unit,
    is_average,
    is_estimated,
    is_standardised,
    listed,
    lost_power,
    mse_in_words,
    quoted,
    span_in_words,
)
from jde_lp.views.units import Theta, is_ratio, theta_of, unit_of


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
