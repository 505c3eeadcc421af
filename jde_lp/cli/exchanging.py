"""Commands for other tools: export, warm-start and solvers."""

from pathlib import Path
from typing import Annotated

from typer import Option

import jde_lp
from jde_lp.cli import options, summaries
from jde_lp.cli.console import command
from jde_lp.cli.options import Json, Model, output_option, refuse_overwriting


def export(
    model: Model,
    output: Annotated[Path, output_option("The LP file: .mps, .mps.gz or .lp.")],
    reduced: Annotated[bool, Option("--reduced", help="Only the open states. For these limits only.")] = False,
    pruned: Annotated[bool, Option("--pruned", help="Without small entries. For these limits only.")] = False,
    points: Annotated[str | None, Option(metavar="N[,N]", help="The coarse LP of a warm start of this size.")] = None,
    basis: Annotated[Path | None, Option(metavar="FILE", help="Also write an optimal starting basis.")] = None,
    basis_format: Annotated[str, Option(help="mps (Gurobi, CBC) or highs.")] = "mps",
    as_json: Json = False,
) -> None:
    """Write the LP for another solver, as a minimisation."""
    with command(as_json) as console:
        for target in (output, basis):
            refuse_overwriting(target, model)
        problem = jde_lp.load_problem(model)
        made = jde_lp.export(
            problem,
            output,
            reduced=reduced,
            pruned=pruned,
            points=options.numbers(points, "--points"),
            basis=basis,
            basis_format=basis_format,
            progress=console.progress,
        )
        minimum = (
            "" if made["objective"] is None else f" Its minimum, the optimum's negative, is {made['objective']:.9g}."
        )
        console.result(
            made,
            f"Wrote {', '.join(made[key] for key in ('file', 'map', 'basis') if key in made)}.",
            f"{made['rows']:,} rows, {made['columns']:,} columns, {made['nonzeros']:,} non-zeros.{minimum}",
            *made["notes"],
        )


def warm_start(
    model: Model,
    output: Annotated[Path, output_option("The warm start: .json, or .npz or .mat with rho and the nodes.")],
    points: Annotated[str | None, Option(metavar="N[,N]", help="Nodes per stage of the coarse grid.")] = None,
    interpolate: Annotated[str | None, Option(metavar="N[,N]", help="Give rho on this many nodes.")] = None,
    as_json: Json = False,
) -> None:
    """Solve on a coarse grid, as a start for this or another tool."""
    with command(as_json) as console:
        from jde_lp.formats.warm_start_file import checked_suffix
        from jde_lp.model.problem import objective_of
        from jde_lp.views.phrases import in_unit
        from jde_lp.views.units import unit_of

        refuse_overwriting(output, model)
        if checked_suffix(output) == ".json" and interpolate:
            raise jde_lp.InputError("--interpolate needs a .npz or .mat output; the .json form has no rho.")
        problem = jde_lp.load_problem(model)
        start = jde_lp.warm_start(
            problem,
            points=options.numbers(points, "--points"),
            interpolate=options.numbers(interpolate, "--interpolate"),
            progress=console.progress,
        )
        start.save(output)
        size = " × ".join(map(str, start.points))
        objective = objective_of(problem)
        optimum = f"{objective.loss.in_words(problem.names)} = {in_unit(problem, objective, start.objective):.6g}"
        unit = f" {unit_of(problem).plural}" * objective.loss.accrues
        console.result(start.to_dict(), f"Wrote {output}: {optimum}{unit} on {size} points.")


def solvers(as_json: Json = False) -> None:
    """List the solvers and whether each is available."""
    with command(as_json) as console:
        from jde_lp.solvers.table import availability

        found = availability()
        cells = [[entry["name"], "yes" if entry["available"] else "no"] for entry in found]
        notes = ["", *(entry["note"] for entry in found)]
        lines = summaries.table(["solver", "available"], cells)
        console.result(
            {"solvers": found}, *(f"{line}  {note}".rstrip() for line, note in zip(lines, notes, strict=True))
        )
