"""The command that runs a design on data."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jde_lp.cli.console import Console, command
from jde_lp.cli.options import DesignFile, Json, output_option, refuse_overwriting
from jde_lp.errors import InputError


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=meaning)


def run(
    design_file: DesignFile,
    data: Annotated[
        str | None, Argument(metavar="DATA", help="CSV, TSV, text, JSON Lines or xlsx; - reads standard input live.")
    ] = None,
    column: Annotated[str | None, Option(help="The observations' column: a name, or a position from 1.")] = None,
    by: Annotated[str | None, _column("Run one test for each value of this column.")] = None,
    trials: Annotated[str | None, _column("Each row is a total of successes out of this many.")] = None,
    failure_counts: Annotated[str | None, _column("The same, beside this many failures.")] = None,
    exposure: Annotated[str | None, _column("Each row is a count over this much exposure.")] = None,
    event: Annotated[str | None, _column("The values are times: 1 here for an event, 0 if censored.")] = None,
    entry: Annotated[str | None, _column("When each subject entered: a date, or a number in the times' unit.")] = None,
    count: Annotated[str | None, _column("Each row stands for this many equal ones.")] = None,
    estimate: Annotated[str | None, _column("Each row is an analysis of all data so far, with this estimate.")] = None,
    se: Annotated[str | None, _column("Its standard error; for a ratio, that of the logarithm.")] = None,
    samples: Annotated[str | None, _column("Its size. Without this, row k is the planned look k.")] = None,
    arm: Annotated[str | None, _column("Each row's arm.")] = None,
    control: Annotated[str | None, Option(metavar="LABEL", help="The control's label in that column.")] = None,
    versus: Annotated[str | None, _column("The control's values; a design with one arm takes pairs.")] = None,
    control_file: Annotated[Path | None, Option(metavar="FILE", help="The control's rows.")] = None,
    control_sheet: Annotated[str | None, Option(metavar="NAME", help="The control's sheet.")] = None,
    look: Annotated[bool, Option("--look", help="Take the next look at the end of DATA, and replan.")] = False,
    final: Annotated[bool, Option("--final", help="Take the last look there.")] = False,
    ignore_futility: Annotated[
        bool, Option("--ignore-futility", help="Go on past a stop for futility; needs binding = false.")
    ] = False,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the test, to resume it later.")] = None,
    resume: Annotated[Path | None, Option(metavar="FILE", help="Go on from a saved test.")] = None,
    cumulative: Annotated[
        bool | None, Option("--cumulative/--new-rows", help="DATA holds the saved data again, or only later data.")
    ] = None,
    success: Annotated[list[str] | None, Option(metavar="WORD", help="Counts as 1; may repeat.")] = None,
    failure: Annotated[list[str] | None, Option(metavar="WORD", help="Counts as 0; may repeat.")] = None,
    skip: Annotated[list[str] | None, Option(metavar="WORD", help="Skip rows with it; may repeat.")] = None,
    skip_missing: Annotated[bool, Option("--skip-missing", help="Skip rows with a missing value.")] = False,
    encoding: Annotated[str | None, Option(help="Of the text, if it is not detected.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , if it is ambiguous.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of an xlsx file.")] = None,
    confidence: Annotated[float, Option(help="The level of the confidence interval.")] = 0.95,
    seed: Annotated[int, Option(help="Seed of the coin flips, and of the order within totals.")] = 0,
    output: Annotated[Path | None, output_option("Save the design as replanned, for protocol and report.")] = None,
    as_json: Json = False,
) -> None:
    """Run a design on data: observations, totals, lifetimes, two arms, or estimates from another program."""
    arguments = locals() | {"by": by or None}
    with command(as_json) as console:
        from jde_lp.api.result import Run
        from jde_lp.api.running import Job
        from jde_lp.formats.design_file import read_design

        refuse_overwriting(save, design_file, data, control_file)
        refuse_overwriting(output, design_file, data, control_file, resume)
        if output and (by or (save and output.resolve() == save.resolve())):
            raise InputError(
                "--output needs a file of its own, and does not go with --by: each group has its own plan."
            )
        job = Job.of(read_design(design_file, None), Run, arguments)
        job = replace(job, note=lambda text: console.note(f"Note: {text}"), progress=console.progress)
        outcomes = job.on(sys.stdin.buffer, console.say) if data == "-" else job.on(data)
        if output:
            outcomes[None].design.save(output)
        _show(console, outcomes, by or None)


def _show(console: Console, outcomes: dict[str | None, Any], by: str | None) -> None:
    if console.as_json:
        groups = [{"group": group} | outcome.to_dict() for group, outcome in outcomes.items() if by]
        console.result({"groups": groups} if by else outcomes[None].to_dict())
        return
    lines = []
    for group, outcome in outcomes.items():
        lines += [*[f"{by} = {group}"] * bool(by), *outcome.summary(), ""]
    console.say(*lines[:-1])
