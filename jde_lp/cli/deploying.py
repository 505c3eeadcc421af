"""The command that takes a rule out of Python: deploy."""

from pathlib import Path
from typing import Annotated

from typer import Option

import jde_lp
from jde_lp.cli.console import command
from jde_lp.cli.options import DesignFile, Json, output_option, refuse_overwriting


def deploy(
    design_file: DesignFile,
    output: Annotated[Path, output_option("A C header (.h), a MATLAB function (.m), or tables (.mat or .json).")],
    prefix: Annotated[str, Option(metavar="NAME", help="Begins the names in a C header.")] = "jde",
    as_json: Json = False,
) -> None:
    """Write the whole rule, with its estimator, for C or MATLAB."""
    with command(as_json) as console:
        refuse_overwriting(output, design_file)
        console.progress("Tabulating the estimator")
        made = jde_lp.load_design(design_file).deploy(output, prefix=prefix)
        for warning in made["warnings"]:
            console.note(f"Warning: {warning}")
        near, far = made["tolerance"]
        console.result(
            made,
            f"Wrote {output} ({made['bytes'] / 1000:,.0f} kB).",
            f"It stops and decides as the design does. Its estimate has a tolerance of {near:g}, and {far:g} far out.",
        )
