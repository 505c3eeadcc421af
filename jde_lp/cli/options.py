"""Arguments that several commands share, and the parsing of compound values."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jde_lp.errors import InputError
from jde_lp.support import checks

Model = Annotated[str, Argument(metavar="MODEL", help="A model file, or a shipped model such as shift_in_mean.")]
DesignFile = Annotated[Path, Argument(metavar="DESIGN", help="A file from `jde-lp design -o`.")]
Json = Annotated[bool, Option("--json", help="Print one JSON object and nothing else.")]
SolverName = Annotated[str, Option(help="highs, gurobi, cbc, or another LP solver that Pyomo knows.")]
Runs = Annotated[int, Option(help="How many runs to simulate.")]
Seed = Annotated[int, Option(help="Seed of the random numbers.")]
Scheduler = Annotated[str | None, Option(metavar="ADDRESS", help="Do the work on this Dask cluster.")]


def output_option(what: str) -> Any:
    return Option("--output", "-o", metavar="FILE", help=what)


def refuse_overwriting(output: Path | None, *inputs: str | Path | None) -> None:
    """Also refuses a hopeless path now, before the work."""
    from jde_lp.support.safe_writing import check_writable

    if output is None:
        return
    check_writable(output)
    if output.exists() and any(given and Path(given).is_file() and output.samefile(given) for given in inputs):
        raise InputError(
            f"{output} is an input of this command. Choose another name for the output.",
            code="same_file",
            field="output",
        )


def solver_options(pairs: list[str] | None) -> dict[str, Any]:
    options = {}
    for pair in pairs or []:
        key, separator, value = pair.partition("=")
        if not separator or not key.strip():
            raise InputError(
                f"--solver-option needs key=value, not {pair!r}.", code="bad_value", field="solver_options"
            )
        options[key.strip()] = _typed(value.strip())
    return options


def _typed(text: str) -> Any:
    for kind in (int, float):
        try:
            return kind(text)
        except ValueError:
            continue
    return text


def numbers(text: str | None, flag: str) -> list[Any] | None:
    """Values with commas between."""
    if text is None:
        return None
    values = [_typed(part.strip()) for part in text.split(",")]
    for value in values:
        checks.number(value, f"Each value of {flag}")
    return values


def value_range(text: str | None, flag: str) -> list[Any] | None:
    """`a,b,c`, or `first:last:count` with an optional `:log`."""
    import numpy as np

    if text is None or ":" not in text:
        return numbers(text, flag)
    parts = text.removesuffix(":log").split(":")
    if len(parts) != 3:
        raise InputError(
            f"{flag} needs values such as 0.01,0.05 or first:last:count[:log], not {text!r}.",
            code="bad_value",
            field=flag,
        )
    first, last = (checks.number(_typed(part), f"Each end of {flag}", above=0) for part in parts[:2])
    count = checks.whole(_typed(parts[2]), f"The count of {flag}", 1, 10_000)
    values = (np.geomspace if text.endswith(":log") else np.linspace)(first, last, count)
    return [round(value) if flag == "--horizon" else float(f"{value:.12g}") for value in values]
