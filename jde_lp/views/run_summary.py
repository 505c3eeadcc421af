"""The outcome of `jde-lp run` as lines of text."""

import math
from collections.abc import Sequence
from typing import Any

from jde_lp.dynamics import dynamics_of
from jde_lp.model.likelihood import data_of
from jde_lp.model.problem import Problem
from jde_lp.running.data import Singles, Totals
from jde_lp.running.feeding.run_state import RunState, trial_behind
from jde_lp.running.trial.record import CONTINUE, varied_axis
from jde_lp.running.trial.state import CREDIBLE_LEVEL
from jde_lp.running.trial.trial import Trial
from jde_lp.views.phrases import conditional_power_sentence, p_value_sentence

_MOST_LOOKS = 12  # the JSON has the earlier ones
_SKIPPED = {
    "missing": "row with a missing value",
    "word": "row with a word to skip",
    "agreeing": "pair whose outcomes agree",
}


def summary_of(outcome: RunState) -> list[str]:
    trial = trial_behind(outcome)
    problem = trial.plan.problem
    lines = [_verdict(outcome, trial), *_looks(outcome, trial), *_estimates(outcome, problem)]
    chances = zip(problem.names, outcome.posterior, strict=True)
    lines.append(f"Posterior: {', '.join(f'{name} {chance:.3g}' for name, chance in chances)}.")
    if outcome.forced and not trial.is_closed:
        lines.append("The horizon forced the stop.")
    if outcome.coin_flips:
        lines.append("The rule flipped a coin. The limits assume fresh coins: give each real test its own --seed.")
    lines += _place_of_stop(outcome, trial) + _other_orders(outcome, problem) + _unused_data(outcome, trial)
    return lines + [f"Warning: {warning}" for warning in outcome.warnings]


def _verdict(outcome: RunState, trial: Trial) -> str:
    noun = data_of(trial.plan.problem.likelihood).noun or "observations"
    if trial.analysis and not isinstance(trial.data, Singles):
        noun = trial.analysis.unit
    used = _counted(outcome.samples, "differing pair" if "agreeing" in outcome.skipped else noun.removesuffix("s"))
    if outcome.exposure is not None:
        used = f"{outcome.exposure:.12g} units of exposure ({used})"
    if outcome.arm_sizes:
        control, treatment = outcome.arm_sizes
        used += f" ({control}{' subjects' * (noun != 'subjects')} in the control, {treatment} in the treatment)"
    if outcome.stopped:
        return f"Accept {outcome.name}{f', on the {outcome.side} side,' if outcome.side else ''} after {used}."
    if outcome.looks is None:
        return f"Continue: the data ran out after {used}, with no decision yet."
    return f"Continue after {used}. The next look is planned at {outcome.next_look}."


def _looks(outcome: RunState, trial: Trial) -> list[str]:
    lines = []
    for number, look in [*enumerate(outcome.looks or [], 1)][-_MOST_LOOKS:]:
        verdict = CONTINUE if look["decision"] is None else f"accept {look['decision']}"
        verdict += ", overruled" * look["overruled"]
        lines.append(f"Look {number} at {look['samples']}: {_place_among_boundaries(look, trial)}: {verdict}.")
    if outcome.replanned:
        sizes = [*map(str, trial.plan.problem.looks[1:].tolist())]
        shown = sizes if len(sizes) <= _MOST_LOOKS else [*sizes[: _MOST_LOOKS - 2], "…", sizes[-1]]
        lines.append(f"The boundaries were replanned for looks at {', '.join(shown)}.")
    return lines


def _place_among_boundaries(look: dict[str, Any], trial: Trial) -> str:
    """In z where the boundaries have an order in it."""
    if look["statistic"] is None:
        return "no statistic"
    dynamics, actions = dynamics_of(trial.plan.problem), look["actions"]
    axis = varied_axis(dynamics.directions)
    name, value, edges = dynamics.labels[axis], look["statistic"][axis], look["boundaries"]
    digits = _digits([value, *edges], 4)
    if "z" in look and len(signs := set(trial.analysis.signs.tolist())) == 1:
        step = int(signs.pop())
        name, value, edges, actions, digits = "z", look["z"], look["z_boundaries"][::step], actions[::step], ".3f"
    counted = look.get("counted_z", value)
    shown = f"{value:{digits}}" + f", counted as {counted:{digits}}" * (name == "z" and round(counted - value, 3) != 0)
    rule = "".join(f"{action} < {edge:{digits}} < " for action, edge in zip(actions, edges, strict=False))
    others = zip(dynamics.labels, look["statistic"], strict=True)
    given = "".join(f"{label} = {x:.6g}, " for other, (label, x) in enumerate(others) if other != axis)
    return f"{given}{name} = {shown} ({rule}{actions[-1]})"


def _estimates(outcome: RunState, problem: Problem) -> list[str]:
    parameter, lines = problem.likelihood.parameter, []
    if outcome.interval is not None and outcome.estimate is not None:
        low, high = outcome.interval
        if low < high:
            estimate = _with_interval(outcome.estimate, outcome.interval, CREDIBLE_LEVEL, "credible")
            lines.append(f"Estimated {parameter}: {estimate}.")
        else:
            lines.append(f"Estimated {parameter}: {outcome.estimate:.6g}, the only value that {outcome.name} allows.")
    if outcome.plain_estimate is not None:
        observed = _with_interval(outcome.plain_estimate, outcome.confidence_interval, outcome.confidence, "confidence")
        lines.append(f"Observed {parameter}{'' if outcome.stopped else ' so far'}: {observed}.")
    if outcome.median_unbiased_estimate is not None:
        digits = _digits(outcome.confidence_interval or (), 4)
        lines.append(
            f"Median-unbiased estimate, which allows for the stopping: {outcome.median_unbiased_estimate:{digits}}."
        )
    if outcome.estimate_in_units is not None:
        lines.append(_in_units(outcome.estimate_in_units, problem))
    if outcome.p_value is not None:
        lines.append(p_value_sentence(problem, outcome.p_value))
    if outcome.conditional_power is not None:
        lines.append(conditional_power_sentence(problem, outcome.conditional_power, outcome.plain_estimate))
    return lines


def _in_units(effect: float, problem: Problem) -> str:
    what = "difference of the means" if data_of(problem.likelihood).arms == 2 else "mean"
    if not (reference := problem.likelihood.to_dict().get("reference")):
        return f"In the unit of the data: {effect:.6g}, the {what}."
    return (
        f"In the unit of the data: {effect:.6g}, measured from the reference {reference:.12g}. "
        f"The {what} itself is {effect + reference:{_digits([reference, effect + reference], 6)}}."
    )


def _with_interval(value: float, interval: tuple[float, float] | None, level: float, kind: str) -> str:
    if interval is None:
        return f"{value:.6g}"
    (low, high), digits = interval, _digits(interval, 4)
    return f"{value:{digits}} ({100 * level:g}% {kind} interval {low:{digits}} to {high:{digits}})"


def _digits(values: Sequence[float], least: int) -> str:
    """A format with enough of them to tell the values apart, whatever their offset."""
    if values and 0 < (width := max(values) - min(values)) < math.inf:
        least = min(max(3 + math.ceil(math.log10(max(map(abs, values)) / width)), least), 15)
    return f".{least}g"


def _place_of_stop(outcome: RunState, trial: Trial) -> list[str]:
    """Only where rows are not observations."""
    if not outcome.stopped or (isinstance(trial.data, Singles) and not trial.intake.labels and not trial.by_hand):
        return []
    row = "" if outcome.last_line is None or trial.by_hand else f", in the row on line {outcome.last_line}"
    final = ", which was declared final" * trial.is_closed
    return [f"It stopped at look {outcome.look} of {len(trial.plan.problem.looks) - 1}{final}{row}."]


def _other_orders(outcome: RunState, problem: Problem) -> list[str]:
    if outcome.decision_shares is None:
        return []
    lines = ["Rows that span a look were split at random. The limits assume that each real test has its own --seed."]
    if not outcome.other_outcome_share:
        return [*lines, "No other order that was tried within these rows changes the outcome."]
    endings = [f"accept {name}" for name in problem.names] + ["leave the test open"]
    shares = [*outcome.decision_shares, 1 - sum(outcome.decision_shares)]
    del endings[own := -1 if outcome.decision is None else outcome.decision], shares[own]
    others = [f"{_percent(share)} {ending}" for ending, share in zip(endings, shares, strict=True) if share > 1e-9]
    share = _percent(outcome.other_outcome_share)
    return [*lines, f"About {share} of the orders within these rows give another outcome: {', '.join(others)}."]


def _unused_data(outcome: RunState, trial: Trial) -> list[str]:
    lines, unit = [], trial.data.sizing.kind if isinstance(trial.data, Totals) else "rows"
    labels = [f" of arm {label!r}" for label in trial.intake.labels] + [" of the treatment" * bool(trial.intake.labels)]
    for left, label in zip(outcome.leftover, labels, strict=False):
        amount = _counted(left, unit[:-1]) if unit in ("trials", "rows") else f"{left:.6g} units of exposure"
        if left and outcome.stopped:
            lines.append(
                f"{'Not needed from the last row' if unit != 'rows' else 'Unpaired at the stop'}: {amount}{label}."
            )
        elif left:
            lines.append(f"{'Still unpaired' if label else 'Towards the next observation'}: {amount}{label}.")
    for cause, count in outcome.skipped.items():
        noun, _, reason = _SKIPPED[cause].partition(" ")
        lines.append(f"Skipped {_counted(count, noun)} {reason}.")
    if outcome.ignored_rows:
        lines.append(f"Ignored {_counted(outcome.ignored_rows, 'row')} after the stop.")
    elif outcome.ignored_rows is None:
        lines.append("Any input after the stop is ignored.")
    return lines


def _counted(number: float, noun: str) -> str:
    return f"{number:.0f} {noun}{'s' * (number != 1)}"


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if 0.1 <= share <= 0.99 else 1 if 0.001 <= share <= 0.999 else 2}f}%"
