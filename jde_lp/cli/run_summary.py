"""The outcome of `jde-lp run` as lines of text."""

import math
from typing import Any

from jde_lp.cli.summaries import warnings_of


def of_test(outcome: Any, test: Any, problem: Any) -> list[str]:
    """`test` is the `GroupRun` that had this `RunState`."""
    used = _counted(outcome.samples, "pair" if len(outcome.leftover) == 2 else "observation")
    if outcome.exposure is not None:
        used = f"{outcome.exposure:.12g} units of exposure ({used})"
    if outcome.stopped:
        lines = [f"Accept {outcome.name} after {used}."]
    else:
        lines = [f"Continue: the data ran out after {used}, with no decision yet."]
    lines += _estimates(outcome, problem)
    chances = zip(problem.names, outcome.posterior, strict=True)
    lines.append(f"Posterior: {', '.join(f'{name} {chance:.3g}' for name, chance in chances)}.")
    if outcome.forced:
        lines.append("The horizon forced the stop.")
    if outcome.coin_flips:
        lines.append("The rule flipped a coin. The limits assume fresh coins: give each real test its own --seed.")
    lines += _place_of_stop(outcome, test, problem) + _other_orders(outcome, problem) + _unused_data(outcome, test)
    return lines + warnings_of(outcome.warnings)


def _estimates(outcome: Any, problem: Any) -> list[str]:
    parameter, lines = problem.likelihood.parameter, []
    if outcome.interval is not None:
        low, high = outcome.interval
        if low < high:
            lines.append(f"Estimated {parameter}: {_with_interval(outcome.estimate, outcome.interval, 'credible')}.")
        else:
            lines.append(f"Estimated {parameter}: {outcome.estimate:.6g}, the only value that {outcome.name} allows.")
    if outcome.plain_estimate is not None:
        observed = _with_interval(outcome.plain_estimate, outcome.confidence_interval, "confidence")
        lines.append(f"Observed {parameter}{'' if outcome.stopped else ' so far'}: {observed}.")
    if outcome.estimate_in_units is not None:
        lines.append(f"In the unit of the data: {outcome.estimate_in_units:.6g}.")
    if outcome.p_value is not None:
        lines.append(f"One-sided p-value against {problem.names[0]}: {outcome.p_value:.3g}.")
    return lines


def _with_interval(value: float, interval: tuple[float, float] | None, kind: str) -> str:
    if interval is None:
        return f"{value:.6g}"
    (low, high), digits = interval, 4
    if 0 < high - low < math.inf:  # Enough digits to tell the ends apart, whatever the offset.
        digits = min(max(3 + math.ceil(math.log10(max(-low, high) / (high - low))), 4), 15)
    return f"{value:.{digits}g} (95% {kind} interval {low:.{digits}g} to {high:.{digits}g})"


def _place_of_stop(outcome: Any, test: Any, problem: Any) -> list[str]:
    """Only where rows are not observations."""
    if not (outcome.stopped and (test.totals or test.intake.labels)):
        return []
    row = "" if outcome.last_line is None else f", in the row on line {outcome.last_line}"
    return [f"It stopped at look {outcome.look} of {len(problem.looks) - 1}{row}."]


def _other_orders(outcome: Any, problem: Any) -> list[str]:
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


def _unused_data(outcome: Any, test: Any) -> list[str]:
    lines, unit = [], test.totals.sizing.kind if test.totals else "rows"
    labels = [f" of arm {label!r}" for label in test.intake.labels] + [" of the treatment" * bool(test.intake.labels)]
    for left, label in zip(outcome.leftover, labels, strict=False):
        amount = _counted(left, unit[:-1]) if unit in ("trials", "rows") else f"{left:.6g} units of exposure"
        if left and outcome.stopped:
            lines.append(
                f"{'Not needed from the last row' if test.totals else 'Unpaired at the stop'}: {amount}{label}."
            )
        elif left:
            lines.append(f"{'Still unpaired' if label else 'Towards the next observation'}: {amount}{label}.")
    if outcome.skipped_rows:
        lines.append(f"Skipped {_counted(outcome.skipped_rows, 'row')} with a missing value.")
    if outcome.ignored_rows:
        lines.append(f"Ignored {_counted(outcome.ignored_rows, 'row')} after the stop.")
    elif outcome.ignored_rows is None:
        lines.append("Any input after the stop is ignored.")
    return lines


def _counted(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def _percent(share: float) -> str:
    return f"{100 * share:.{0 if 0.1 <= share <= 0.99 else 1 if 0.001 <= share <= 0.999 else 2}f}%"
