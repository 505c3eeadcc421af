"""The command that runs a design on data."""

import sys
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jde_lp
from jde_lp.cli.console import Console, command
from jde_lp.cli.options import DesignFile, Json, refuse_overwriting
from jde_lp.cli.run_summary import of_test


def _column(meaning: str) -> Any:
    return Option(metavar="COLUMN", help=meaning)


def run(
    design_file: DesignFile,
    data: Annotated[str, Argument(metavar="DATA", help="CSV, TSV, text or xlsx; - reads standard input live.")],
    column: Annotated[str | None, Option(help="The observations' column: a name, or a position from 1.")] = None,
    by: Annotated[str | None, _column("Run one test for each value of this column.")] = None,
    trials: Annotated[str | None, _column("Each row is a total of successes out of this many.")] = None,
    exposure: Annotated[str | None, _column("Each row is a count over this much exposure.")] = None,
    event: Annotated[str | None, _column("The values are times on test: 1 here if failed, 0 if censored.")] = None,
    arm: Annotated[str | None, _column("Each row's arm; rows are paired in their order of arrival.")] = None,
    control: Annotated[str | None, Option(metavar="LABEL", help="The control's label in the column of --arm.")] = None,
    versus: Annotated[str | None, _column("The control's values; a design with one arm subtracts them.")] = None,
    success: Annotated[list[str] | None, Option(metavar="WORD", help="Counts as 1; may repeat.")] = None,
    failure: Annotated[list[str] | None, Option(metavar="WORD", help="Counts as 0; may repeat.")] = None,
    skip_missing: Annotated[bool, Option("--skip-missing", help="Skip and count rows with a missing value.")] = False,
    seed: Annotated[int, Option(help="Seed of the coin flips, and of the order within totals.")] = 0,
    resume: Annotated[Path | None, Option(metavar="FILE", help="Go on from a saved test; DATA is new data.")] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the test, to resume it later.")] = None,
    encoding: Annotated[str | None, Option(help="Of the text, if it is not detected.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , if it is ambiguous.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of an xlsx file.")] = None,
    as_json: Json = False,
) -> None:
    """Run a design on data: single observations, totals, lifetimes or two arms."""
    with command(as_json) as console:
        from jde_lp.observations import read_observations
        from jde_lp.running.rows import Tests
        from jde_lp.running.shapes import data_format_for

        refuse_overwriting(save, design_file, data)
        design, by = jde_lp.load_design(design_file), by or None
        data_format = data_format_for(
            design.problem,
            **{"column": column, "by": by, "trials": trials, "exposure": exposure, "event": event, "versus": versus},
            **{"arm": arm, "control": control, "success": tuple(success or ()), "failure": tuple(failure or ())},
            **{"skip_missing": skip_missing, "encoding": encoding, "decimal": decimal, "sheet": sheet},
        )
        notes: list[str] = []

        def note(text: str) -> None:
            notes.append(text)
            console.note(f"Note: {text}")

        source = "standard input" if data == "-" else data
        tests = Tests(design.problem, design._record.rule, data_format, source, seed, note)
        if resume:
            tests.resume(resume)
        if data == "-":
            _take_live(console, tests, data_format, note, save)
        else:
            tests.take_all(read_observations(data, data_format, note))
        tests.end_of_rows()
        if save:
            tests.save(save)
        _show(console, tests, tests.outcomes(notes), design.problem, by)


def _take_live(console: Console, tests: Any, data_format: Any, note: Any, save: Path | None) -> None:
    """Live data cannot be read twice, so a row is saved before it is answered. Rows that wait share one save."""
    from jde_lp.observations import stream_observations

    answers: list[str] = []

    def save_and_answer() -> None:
        if answers:
            if save:
                tests.save(save)
            console.say(*answers)
            answers.clear()

    try:
        for row in stream_observations(sys.stdin.buffer, data_format, note, save_and_answer):
            if (test := tests.take(row)) and not test.ignored_rows:
                group = "" if test.group is None else f"{test.group}: "
                answers.append(f"{group}n = {test.monitor._n}: {'stop' if test.monitor.stopped else 'continue'}")
            if data_format.by is None and test.monitor.stopped:
                test.ignored_rows = None
                break
    finally:
        save_and_answer()


def _show(console: Console, tests: Any, outcomes: dict[str | None, Any], problem: Any, by: str | None) -> None:
    if console.as_json:
        groups = [{"group": group} | outcome.to_dict() for group, outcome in outcomes.items() if by]
        console.result({"groups": groups} if by else outcomes[None].to_dict())
        return
    lines = []
    for group, outcome in outcomes.items():
        lines += [*[f"{by} = {group}"] * bool(by), *of_test(outcome, tests.groups[group], problem), ""]
    console.say(*lines[:-1])
