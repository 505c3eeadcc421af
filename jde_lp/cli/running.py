"""The command that runs a design on data."""

import sys
from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Exit, Option

from jde_lp.cli.console import Console, command
from jde_lp.cli.options import DesignFile, Json, output_option, refuse_overwriting
from jde_lp.errors import InputError

_OWN_OUTPUT = "--output needs a file of its own, and does not go with groups: each has its own plan."


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=meaning)


def run(
    design_file: DesignFile,
    data: Annotated[
        str | None, Argument(metavar="DATA", help="CSV, TSV, text, JSON Lines or xlsx; - reads standard input live.")
    ] = None,
    column: Annotated[str | None, Option(help="The observations' column: a name, or a position from 1.")] = None,
    by: Annotated[str | None, _column("Run one test for each value of this column.")] = None,
    key: Annotated[str | None, _column("A date or an id: a row whose key was seen counts once.")] = None,
    trials: Annotated[str | None, _column("Each row is a total of successes out of this many.")] = None,
    failure_counts: Annotated[str | None, _column("The same, beside this many failures.")] = None,
    exposure: Annotated[str | None, _column("Each row is a count over this much exposure.")] = None,
    event: Annotated[str | None, _column("The values are times: 1 here for an event, 0 if censored.")] = None,
    entry: Annotated[str | None, _column("When each subject entered: a date, or a number in the times' unit.")] = None,
    time_unit: Annotated[
        str | None, Option(metavar="UNIT", help="Of the times, beside dates: days, months, ...")
    ] = None,
    count: Annotated[str | None, _column("Each row stands for this many equal ones.")] = None,
    estimate: Annotated[str | None, _column("Each row is an analysis of all data so far, with this estimate.")] = None,
    se: Annotated[str | None, _column("Its standard error; for a ratio, that of the logarithm.")] = None,
    z: Annotated[str | None, _column("In place of both: its z, positive away from the null.")] = None,
    deviation: Annotated[str | None, _column("Each row is a mean of new subjects, with this deviation.")] = None,
    samples: Annotated[str | None, _column("A row's size. Without this, estimate k is the planned look k.")] = None,
    imaginary: Annotated[str | None, _column("The imaginary parts of complex observations.")] = None,
    arm: Annotated[str | None, _column("Each row's arm.")] = None,
    control: Annotated[str | None, Option(metavar="LABEL", help="The control's label in that column.")] = None,
    versus: Annotated[str | None, _column("The control's values; a design with one arm takes pairs.")] = None,
    control_file: Annotated[Path | None, Option(metavar="FILE", help="The control's rows.")] = None,
    control_sheet: Annotated[str | None, Option(metavar="NAME", help="The control's sheet.")] = None,
    look: Annotated[bool, Option("--look", help="Take the next look at the end of DATA, and replan.")] = False,
    extra_look: Annotated[bool, Option("--extra-look", help="Keep the planned looks, and add one there.")] = False,
    final: Annotated[bool, Option("--final", help="Take the last look there.")] = False,
    ignore_futility: Annotated[
        bool, Option("--ignore-futility", help="Go on past a stop for futility; needs binding = false.")
    ] = False,
    overrun: Annotated[bool, Option("--overrun", help="Estimate again with the data after the stop.")] = False,
    state: Annotated[Path | None, Option(metavar="FILE", help="Resume this test or begin it, and save it.")] = None,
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
    report: Annotated[Path | None, Option(metavar="FILE", help="Write an HTML report on the test so far.")] = None,
    expect: Annotated[
        str | None, Option(metavar="NAME", help="Exit with 0 if it is accepted, 5 if none is yet, 6 if another is.")
    ] = None,
    quiet: Annotated[bool, Option("--quiet", help="Print only the outcome: a hypothesis, or continue.")] = False,
    as_json: Json = False,
) -> None:
    """Run a design on data: observations, totals, lifetimes, two arms, or estimates from another program."""
    arguments = locals() | {"by": by or None}
    with command(as_json) as console:
        from jde_lp.api.result import Run
        from jde_lp.api.running import Job
        from jde_lp.formats.design_file import read_design
        from jde_lp.running.feeding.run_state import STILL_OPEN

        for path in (save, state, report):
            refuse_overwriting(path, design_file, data, control_file)
        refuse_overwriting(output, design_file, data, control_file, resume)
        job = Job.of(read_design(design_file, None), Run, arguments)
        is_taken = output and output.resolve() in [path.resolve() for path in (save, state, report) if path]
        if is_taken or (output and job.is_grouped):
            raise InputError(_OWN_OUTPUT, code="same_file", field="output")
        if not quiet:
            job = replace(job, note=lambda text: console.note(f"Note: {text}"), progress=console.progress)
        outcomes = (
            job.on(sys.stdin.buffer, (lambda *_: None) if quiet else console.say) if data == "-" else job.on(data)
        )
        if output:
            if None not in outcomes:
                raise InputError(_OWN_OUTPUT, code="same_file", field="output")
            outcomes[None].design.save(output)
        (_show_outcomes if quiet and not as_json else _show)(console, job, outcomes)
    raise Exit(max((outcome.exit_code for outcome in outcomes.values()), default=STILL_OPEN if expect else 0))


def _show(console: Console, job: Any, outcomes: dict[str | None, Any]) -> None:
    from jde_lp.views.treatments import standing_sentences, standings

    if console.as_json:
        groups = [{"group": group} | outcome.to_dict() for group, outcome in outcomes.items() if group is not None]
        console.result(
            outcomes[None].to_dict() if None in outcomes else {"groups": groups} | standings(job.record, outcomes)
        )
        return
    lines = []
    for group, outcome in outcomes.items():
        lines += [*[job.title(group)] * (group is not None), *outcome.summary(), ""]
    closing = standing_sentences(job.record, outcomes)
    console.say(*(lines + closing if closing else lines[:-1]))


def _show_outcomes(console: Console, job: Any, outcomes: dict[str | None, Any]) -> None:
    """Warnings bear on whether to trust them, so they still go to standard error."""
    for group, outcome in outcomes.items():
        label = f"{group}: " * (group is not None)
        for warning in outcome.warnings:
            console.note(f"Warning: {label}{warning}")
        console.say(label + (outcome.name or "continue") + f" ({outcome.side} side)" * bool(outcome.side))
