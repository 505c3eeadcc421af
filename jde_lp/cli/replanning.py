"""The command replan."""

from pathlib import Path
from typing import Annotated

from typer import Option

import jde_lp
from jde_lp.cli import options, summaries
from jde_lp.cli.console import command
from jde_lp.cli.options import DesignFile, Json, output_option, refuse_overwriting


def replan(
    design: DesignFile,
    looks: Annotated[str, Option(metavar="N,N,...", help="The whole new schedule, with the looks that are done.")],
    done: Annotated[int, Option(metavar="K", help="The first K looks were taken, and keep their boundaries.")],
    output: Annotated[Path | None, output_option("Save the new design (.npz).")] = None,
    as_json: Json = False,
) -> None:
    """Solve the rest of a design again for other looks.

    The null's limit holds, if the new times do not depend on the outcomes so far. Power gives way where it must.
    """
    with command(as_json) as console:
        refuse_overwriting(output, design)
        schedule = options.numbers(looks, "--looks") or []
        result = jde_lp.load_design(design).replan(schedule, done, progress=console.progress)
        if output:
            result.save(output)
        entries = result.to_dict() | {"fixed_samples": result.fixed_samples}
        console.result(entries, *summaries.of_design(result), *([f"Saved {output}."] if output else []))
