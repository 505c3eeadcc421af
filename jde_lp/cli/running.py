"""The command that runs a design on data."""

import sys
from itertools import pairwise
from pathlib import Path
from typing import Annotated, Any

from typer import Argument, Option

import jde_lp
from jde_lp.cli.console import Console, command
from jde_lp.cli.options import DesignFile, Json, refuse_overwriting
from jde_lp.cli.run_summary import of_test
from jde_lp.errors import InputError


def run(
    design_file: DesignFile,
    data: Annotated[str, Argument(metavar="DATA", help="CSV, TSV, text or xlsx; - reads standard input live.")],
    column: Annotated[str | None, Option(help="The observations' column: a name, or a position from 1.")] = None,
    by: Annotated[str | None, Option(metavar="COLUMN", help="Run one test for each value of this column.")] = None,
    seed: Annotated[int, Option(help="Seed of the coin flips, where the rule has any.")] = 0,
    resume: Annotated[Path | None, Option(metavar="FILE", help="Go on from a saved test; DATA is new data.")] = None,
    save: Annotated[Path | None, Option(metavar="FILE", help="Save the test, to resume it later.")] = None,
    encoding: Annotated[str | None, Option(help="Of the text, if it is not detected.")] = None,
    decimal: Annotated[str | None, Option(help="The decimal mark, . or , if it is ambiguous.")] = None,
    sheet: Annotated[str | None, Option(help="The sheet of an xlsx file.")] = None,
    as_json: Json = False,
) -> None:
    """Run a design on data, observation by observation."""
    with command(as_json) as console:
        from jde_lp.families.dynamics import dynamics_of
        from jde_lp.observations import DataFormat, read_observations, stream_observations
        from jde_lp.running.rows import GroupRun, feed_rows

        if by and (resume or save):
            raise InputError("--resume and --save keep one test, so they do not go with --by.")
        refuse_overwriting(save, design_file, data)
        design, live = jde_lp.load_design(design_file), data == "-"
        data_format = DataFormat(column, by, dynamics_of(design.problem).binary, encoding, decimal, sheet)
        rows = stream_observations(sys.stdin.buffer, data_format) if live else read_observations(data, data_format)
        tests: dict[str | None, GroupRun] = {}
        if not by:
            tests[None] = GroupRun(None, design.resume(resume) if resume else design.monitor(seed))

        def after_each(test: GroupRun) -> None:
            if save:  # live data cannot be read twice
                test.monitor.save(save)
            group = "" if test.group is None else f"{test.group}: "
            console.say(
                f"{group}n = {len(test.monitor.observations)}: {'stop' if test.monitor.stopped else 'continue'}"
            )

        feed_rows(
            rows,
            "standard input" if live else data,
            tests,
            start=lambda number: design.monitor(seed, run=number),
            after_each=after_each if live else None,
            leave_at_stop=live and not by,
        )
        if save:
            tests[None].monitor.save(save)
        if isinstance(rows, list):
            _note_skipped_lines(console, rows)
        if by:
            entries = {"groups": [{"group": group} | test.to_dict() for group, test in tests.items()]}
            blocks = [[f"{by} = {group}", *of_test(test, design), ""] for group, test in tests.items()]
            console.result(entries, *[line for block in blocks for line in block][:-1])
        else:
            console.result(tests[None].to_dict(), *of_test(tests[None], design))


def _note_skipped_lines(console: Console, rows: list[Any]) -> None:
    """In a single column, a missing value and a blank row look the same."""
    gaps = [before.line + 1 for before, after in pairwise(rows) if after.line > before.line + 1]
    if gaps:
        console.note(f"Note: blank or comment lines between the values were skipped, the first at line {gaps[0]}.")
