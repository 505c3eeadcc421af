"""Limits on size. They are listed for users in docs/model-file.md."""

import os

from jde_lp.errors import InputError

MAX_HORIZON = 1_000_000_000  # sample counts fit 32 bits
MAX_LOOKS = 100_000  # each is a stage, and a step of every loop in Python
MAX_HYPOTHESES = 32  # time and memory grow with their square
MAX_GRID_POINTS = 1_000_000  # far past the point where a finer grid changes the result
MAX_TRIALS = 1_000_000_000  # times the horizon, a count still fits 64 bits
MIN_ERROR_LIMIT = 1e-9  # the solvers' tolerances go no lower
MAX_MODEL_BYTES = 1_000_000  # a larger file is data that was given in its place
MAX_STORED_BYTES = 2_000_000_000  # a stored file is read whole, so it must fit well within the default memory
MEMORY_VARIABLE = "JDE_LP_MAX_MEMORY_GB"
DEFAULT_MEMORY_GB = 8.0  # half of an ordinary laptop's


def memory_limit() -> float:
    """The most bytes that one piece of work may plan to use."""
    text = os.environ.get(MEMORY_VARIABLE, str(DEFAULT_MEMORY_GB))
    try:
        return float(text) * 1e9
    except ValueError:
        raise InputError(
            f"{MEMORY_VARIABLE} must be a number of gigabytes, not {text!r}.", code="bad_value", field=MEMORY_VARIABLE
        ) from None


def require_memory(needed: float, what: str, remedy: str) -> None:
    if needed > memory_limit():
        raise InputError(
            f"{what} would need about {needed / 1e9:,.1f} GB of memory; the limit is {memory_limit() / 1e9:g} GB. "
            f"{remedy}, or set {MEMORY_VARIABLE} higher.",
            code="out_of_memory",
        )
