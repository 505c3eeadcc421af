"""The errors that users see, each with the exit code of the command line."""

import difflib
from collections.abc import Iterable
from typing import Any, Self


class JdeLpError(Exception):
    """Base of every error that this package raises on purpose.

    Attributes:
        code: what kind of fault it is. Programs go by this, since the text may change.
        field: the key or option at fault, if it is one.
        values: the figures and names that the text speaks of.

    >>> InputError.exit_code, InfeasibleError.exit_code, SolverError.exit_code
    (2, 3, 4)
    """

    exit_code = 1
    code = "error"

    def __init__(self, *args: Any, code: str | None = None, field: str | None = None, **values: Any) -> None:
        super().__init__(*args)
        self.code, self.field, self.values = code or self.code, field, values

    def within(self, place: str, **values: Any) -> Self:
        """The same fault, said to lie in this file, table or line."""
        self.args, self.values = (f"{place}: {self}", *self.args[1:]), values | self.values
        return self


class InputError(JdeLpError, ValueError):
    """A model, file, option or observation is not valid.

    >>> import jde_lp
    >>> jde_lp.Bernoulli(trials=0)
    Traceback (most recent call last):
    jde_lp.errors.InputError: trials must be at least 1, not 0.
    """

    exit_code = 2
    code = "bad_input"


class InfeasibleError(JdeLpError):
    """No test within the horizon meets the limits.

    Attributes:
        conflict: limits that cannot hold together, as (hypothesis name, a key such as "max_error"), or for a
            `Limit` as (None, its `of`). `values["nearest"]` then has, by a limit's name, the bound that would do.
        factor: multiplying every limit by this makes the problem feasible.
        horizon: the smallest horizon that meets the limits, or None if none up to `max_horizon` does.
        max_horizon: how far the search for a horizon went.

    >>> import dataclasses, jde_lp
    >>> try:
    ...     jde_lp.design(dataclasses.replace(jde_lp.load_problem("phase_two"), horizon=20))
    ... except InfeasibleError as error:
    ...     print(error.horizon)
    32
    """

    exit_code = 3
    code = "infeasible"

    def __init__(
        self, message: str, conflict: list[tuple[Any, str]], factor: float, horizon: int | None, max_horizon: int
    ) -> None:
        super().__init__(message, conflict, factor, horizon, max_horizon)
        self.conflict = conflict
        self.factor = factor
        self.horizon = horizon
        self.max_horizon = max_horizon

    def __str__(self) -> str:
        return str(self.args[0])


class SolverError(JdeLpError, RuntimeError):
    """A solver is missing, failed, ran out of time or did not converge.

    >>> import jde_lp
    >>> try:
    ...     jde_lp.design(jde_lp.load_problem("phase_two"), time_limit=1e-9)
    ... except SolverError as error:
    ...     print(error.exit_code)
    4
    """

    exit_code = 4
    code = "not_solved"


def suggestion(word: str, choices: Iterable[str]) -> str:
    """A sentence that offers the closest of `choices`, with a leading space, or nothing."""
    by_folded = {choice.casefold(): choice for choice in choices}
    close = difflib.get_close_matches(word.casefold(), by_folded, n=1)
    return f" Did you mean {by_folded[close[0]]!r}?" if close else ""
