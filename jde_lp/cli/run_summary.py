"""The outcome of `jde-lp run` as lines of text."""

import math
from typing import Any

from jde_lp.cli.summaries import warnings_of


def of_test(test: Any, design: Any) -> list[str]:
    state, parameter = test.monitor.state, design.problem.likelihood.parameter
    used = f"{state.samples} observation{'s' * (state.samples != 1)}"
    if state.stopped:
        low, high = state.interval
        # Enough digits to tell the interval's ends apart, whatever the offset.
        digits = 4 if high <= low else min(max(3 + math.ceil(math.log10(max(-low, high) / (high - low))), 4), 15)
        lines = [
            f"Accept {state.name} after {used}.",
            f"Estimated {parameter}: {state.estimate:.{digits}g} "
            f"(95% credible interval {low:.{digits}g} to {high:.{digits}g}).",
        ]
    else:
        lines = [f"Continue: the data ran out after {used}, with no decision yet."]
    chances = zip(design.problem.names, state.posterior, strict=True)
    lines.append(f"Posterior: {', '.join(f'{name} {chance:.3g}' for name, chance in chances)}.")
    if state.forced:
        lines.append("The horizon forced the stop.")
    if state.coin_flips:
        lines.append("The rule flipped a coin. The limits assume fresh coins: give each real test its own --seed.")
    if test.ignored_rows:
        lines.append(f"Ignored {test.ignored_rows} row{'s' * (test.ignored_rows != 1)} after the stop.")
    elif test.ignored_rows is None:
        lines.append("Any input after the stop is ignored.")
    return lines + warnings_of(state.warnings)
