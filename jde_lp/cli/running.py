"""The command that runs a design on data."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

from jde_lp.cli.console import Console, command
from jde_lp.cli.options import DesignFile, Json, output_option, refuse_overwriting
from jde_lp.errors import InputError

_SHAPES, _ARMS, _LOOKS, _READING = "What a row holds", "Two arms", "Looks, and going on later", "Reading the file"


def _column(meaning: str, panel: str = _SHAPES) -> Any:
    return Option(metavar="COLUMN", help=meaning, rich_help_panel=panel)


def _option(meaning: str, panel: str, *names: str, metavar: str | None = None) -> Any:
    return Option(*names, metavar=metavar, help=meaning, rich_help_panel=panel, show_default=False)


def run(
    design_file: DesignFile,
    data: Annotated[
        str | None, Argument(metavar="DATA", help="CSV, TSV, text, JSON Lines or xlsx; - reads standard input live.")
    ] = None,
    column: Annotated[str | None, Option(help="The observations' column: a name, or a position from 1.")] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="Run one test for each value of this column.")] = None,
    trials: Annotated[str | None, _column("Each row is a total of successes out of this many.")] = None,
    failure_counts: Annotated[str | None, _column("The same, beside this many failures.")] = None,
    exposure: Annotated[str | None, _column("Each row is a count over this much exposure.")] = None,
    event: Annotated[str | None, _column("The values are times: 1 here for an event, 0 if censored.")] = None,
    entry: Annotated[str | None, _column("When each subject entered: a date, or a number in the times' unit.")] = None,
    count: Annotated[str | None, _column("Each row stands for this many equal ones.")] = None,
    estimate: Annotated[str | None, _column("Each row is an analysis of all data so far, with this estimate.")] = None,
    se: Annotated[str | None, _column("Its standard error; for a ratio, that of the logarithm.")] = None,
    samples: Annotated[str | None, _column("Its size. Without this, row k is the planned look k.")] = None,
    arm: Annotated[str | None, _column("Each row's arm.", _ARMS)] = None,
    control: Annotated[str | None, _option("The control's label in that column.", _ARMS, metavar="LABEL")] = None,
    versus: Annotated[str | None, _column("The control's values; a design with one arm takes pairs.", _ARMS)] = None,
    control_file: Annotated[Path | None, _option("The control's rows.", _ARMS, metavar="FILE")] = None,
    control_sheet: Annotated[str | None, _option("The control's sheet.", _ARMS, metavar="NAME")] = None,
    look: Annotated[bool, _option("Take the next look at the end of DATA, and replan.", _LOOKS, "--look")] = False,
    final: Annotated[bool, _option("Take the last look there.", _LOOKS, "--final")] = False,
    ignore_futility: Annotated[
        bool, _option("Go on past a stop for futility; needs binding = false.", _LOOKS, "--ignore-futility")
    ] = False,
    save: Annotated[Path | None, _option("Save the test, to resume it later.", _LOOKS, metavar="FILE")] = None,
    resume: Annotated[Path | None, _option("Go on from a saved test.", _LOOKS, metavar="FILE")] = None,
    cumulative: Annotated[
        bool | None, _option("DATA holds the saved data again, or only later data.", _LOOKS, "--cumulative/--new-rows")
    ] = None,
    success: Annotated[list[str] | None, _option("Counts as 1; may repeat.", _READING, metavar="WORD")] = None,
    failure: Annotated[list[str] | None, _option("Counts as 0; may repeat.", _READING, metavar="WORD")] = None,
    skip: Annotated[list[str] | None, _option("Skip rows with it; may repeat.", _READING, metavar="WORD")] = None,
    skip_missing: Annotated[bool, _option("Skip rows with a missing value.", _READING, "--skip-missing")] = False,
    encoding: Annotated[str | None, _option("Of the text, if it is not detected.", _READING)] = None,
    decimal: Annotated[str | None, _option("The decimal mark, . or , if it is ambiguous.", _READING)] = None,
    sheet: Annotated[str | None, _option("The sheet of an xlsx file.", _READING)] = None,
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
