"""Commands that make designs: init, design and sweep."""

from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Context, Exit, Option

import jde_lp
from jde_lp.cli import options, summaries
from jde_lp.cli.console import command
from jde_lp.cli.options import Json, Model, Scheduler, SolverName, output_option, refuse_overwriting
from jde_lp.errors import InputError, SolverError
from jde_lp.support.safe_writing import write_text


def init(
    family: Annotated[
        str, Argument(metavar="FAMILY", help="A family such as bernoulli, or a shipped model such as phase_two.")
    ],
    output: Annotated[Path | None, output_option("The file to make; - prints it. Default: FAMILY.toml.")] = None,
    as_json: Json = False,
) -> None:
    """Write a commented model file to start from."""
    with command(as_json) as console:
        from jde_lp.formats.starter import starter_model

        text, target = starter_model(family), output or Path(f"{family.strip().casefold()}.toml")
        if str(target) == "-":
            console.result({"model": text}, *text.splitlines())
            return
        if target.exists():
            raise InputError(
                f"{target} exists already. Choose another name with -o, or delete it.",
                code="file_exists",
                field="output",
            )
        write_text(target, text)
        console.result({"file": str(target)}, f"Wrote {target}. Edit it, then: jde-lp design {target} -o design.npz")


def design(
    context: Context,
    model: Model,
    output: Annotated[Path | None, output_option("Save the design (.npz).")] = None,
    method: Annotated[
        str,
        Option(help="lp, full-lp, gradient; by need paths or interpolation."),
    ] = "lp",
    solver: SolverName = "highs",
    start: Annotated[Path | None, Option(help="A warm start or an earlier design.")] = None,
    deterministic: Annotated[bool, Option("--deterministic", help="Give a rule without coin flips.")] = False,
    solution: Annotated[Path | None, Option(help="Certify a solver's solution of this model's export.")] = None,
    solver_option: Annotated[list[str] | None, Option(metavar="KEY=VALUE", help="Passed on; may repeat.")] = None,
    solver_log: Annotated[bool, Option("--solver-log", help="Show the solver's log on standard error.")] = False,
    time_limit: Annotated[float | None, Option(metavar="SECONDS", help="For the whole design.")] = None,
    symmetry: Annotated[bool, Option(help="Use a problem's mirror symmetry.")] = True,
    warm_start: Annotated[bool, Option(help="full-lp: start from the optimal basis.")] = True,
    regularisation: Annotated[float, Option(help="full-lp: add this times the mean of rho to the objective.")] = 0.0,
    step: Annotated[float | None, Option(help="gradient: a fixed step size.")] = None,
    error_tolerance: Annotated[float | None, Option(help="gradient: how near each error must come.")] = None,
    mse_tolerance: Annotated[float | None, Option(help="gradient: how near each MSE must come.")] = None,
    max_iterations: Annotated[int | None, Option(help="gradient: give up after this many (500).")] = None,
    gradient_runs: Annotated[int | None, Option(help="gradient: use Monte Carlo with this many runs.")] = None,
    seed: Annotated[int | None, Option(help="gradient: seed of those runs; paths: of the paths (0).")] = None,
    as_json: Json = False,
) -> None:
    """Find the test that needs the fewest samples, and certify it."""
    with command(as_json) as console:
        refuse_overwriting(output, model, solution)
        tolerances = {"error_tolerance": error_tolerance, "mse_tolerance": mse_tolerance}
        ascent = {"step": step, "max_iterations": max_iterations, "runs": gradient_runs} | tolerances
        is_chosen = getattr(context.get_parameter_source("method"), "name", "") != "DEFAULT"
        chosen: dict[str, Any] = {"method": method} if is_chosen else {}
        (ascent if method.casefold() == "gradient" else chosen)["seed"] = seed
        given: dict[str, Any] = {key: value for key, value in ascent.items() if value is not None}
        problem = jde_lp.load_problem(model)
        result = jde_lp.design(
            problem,
            **chosen,
            solver=solver,
            start=start,
            deterministic=deterministic,
            solver_options=options.solver_options(solver_option),
            solver_log=solver_log,
            time_limit=time_limit,
            warm_start=warm_start,
            regularisation=regularisation,
            gradient=jde_lp.Gradient(**given) if given else None,
            solution=solution,
            symmetry=symmetry,
            progress=None if solver_log else console.progress,
        )
        if output:
            result.save(output)
        entries = result.to_dict() | {"fixed_samples": result.fixed_samples}
        summary = [] if as_json else summaries.of_design(result)
        console.result(entries, *summary, *([f"Saved {output}."] if output else []))


def _values_option(what: str) -> Any:
    return Option(metavar="VALUES", help=what)


def sweep(
    model: Model,
    max_error: Annotated[str | None, _values_option("Limits on the error probability.")] = None,
    max_mse: Annotated[str | None, _values_option("Limits on the MSE.")] = None,
    scale: Annotated[str | None, _values_option("Factors on the limits.")] = None,
    horizon: Annotated[str | None, _values_option("Horizons.")] = None,
    hypothesis: Annotated[str | None, Option(metavar="NAME", help="Change this hypothesis's limits only.")] = None,
    output: Annotated[Path | None, output_option("Write the table (.csv). An interrupted sweep then resumes.")] = None,
    plot: Annotated[Path | None, Option(metavar="FILE", help="Draw the trade-off (.png, .svg, .pdf).")] = None,
    solver: SolverName = "highs",
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Design over ranges of limits or horizons.

    VALUES is a list such as 0.01,0.05, or first:last:count with an optional :log. Several give every combination.
    """
    with command(as_json) as console:
        from jde_lp.support.forks import Forks
        from jde_lp.support.parallel import dask_executor

        for target in (output, plot):
            refuse_overwriting(target, model)
        if plot:
            from jde_lp.views.plots import picture_format, save_sweep_plot

            picture_format(plot)
        problem, checkpoint = jde_lp.load_problem(model), Path(f"{output}.progress") if output else None
        with dask_executor(scheduler) as executor:
            result = jde_lp.sweep(
                problem,
                horizon=options.value_range(horizon, "--horizon"),
                max_error=options.value_range(max_error, "--max-error"),
                max_mse=options.value_range(max_mse, "--max-mse"),
                scale=options.value_range(scale, "--scale"),
                hypothesis=hypothesis,
                solver=solver,
                checkpoint=checkpoint,
                executor=executor or (Forks() if solver == "highs" else None),  # a licence may not survive a fork
                progress=console.progress,
            )
        failed = any(row["status"] == "failed" for row in result.rows)
        if plot:
            save_sweep_plot(result, plot)
        if output and checkpoint:
            from jde_lp.views.csv_text import write_csv

            write_csv(result.table(), output)
            if not failed:
                checkpoint.unlink()
        console.result(
            {"names": result.names, "varied": result.varied, "rows": result.rows}, *summaries.of_sweep(result)
        )
    if failed:
        raise Exit(SolverError.exit_code)
