"""Commands that show a design: simulate, report and boundaries."""

from pathlib import Path
from typing import Annotated

from typer import Option

import jde_lp
from jde_lp.cli import summaries
from jde_lp.cli.console import command
from jde_lp.cli.options import DesignFile, Json, Runs, Scheduler, Seed, output_option, refuse_overwriting


def simulate(
    design_file: DesignFile,
    runs: Runs = 100_000,
    seed: Seed = 0,
    baseline: Annotated[bool, Option("--baseline", help="Compare with the MSPRT and the fixed-size test.")] = False,
    threshold: Annotated[str, Option(help="The MSPRT stops at the log of 1/alpha or of M/alpha.")] = "1/alpha",
    importance_sampling: Annotated[bool, Option(help="Oversample a prior's heavy tail and weight it back.")] = True,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Check a design by Monte Carlo from the continuous model."""
    with command(as_json) as console:
        from jde_lp.support.parallel import dask_executor

        design = jde_lp.load_design(design_file)
        with dask_executor(scheduler) as executor:
            result = design.simulate(
                runs,
                seed=seed,
                baseline=baseline,
                threshold=threshold,
                importance_sampling=importance_sampling,
                executor=executor,
                progress=console.progress,
            )
        sampling = ", importance sampling" if result.importance_sampling else ""
        lines = [f"{runs:,} runs, seed {seed}{sampling}; ± is one standard error."]
        lines += summaries.of_simulation(result, design, f"This design (calculated {design.expected_samples:.4g})")
        if baseline:
            lines += summaries.of_simulation(result.baseline, design, f"MSPRT at log({threshold})")
            lines += ["", f"A test of fixed size needs {design.fixed_samples} samples."]
        extras = {"fixed_samples": design.fixed_samples if baseline else None, "warnings": design.warnings}
        console.result(result.to_dict() | extras, *lines, *summaries.warnings_of(design.warnings))


def report(
    design_file: DesignFile,
    output: Annotated[Path, output_option("The page to write (.html).")],
    runs: Runs = 100_000,
    seed: Seed = 0,
    as_json: Json = False,
) -> None:
    """Write one self-contained HTML page with tables and plots."""
    with command(as_json) as console:
        refuse_overwriting(output, design_file)
        console.progress("Simulating and plotting")
        jde_lp.load_design(design_file).report(output, runs=runs, seed=seed)
        console.result({"file": str(output)}, f"Wrote {output}.")


def boundaries(
    design_file: DesignFile,
    output: Annotated[Path | None, output_option("The table to write (.csv). Default: print it.")] = None,
    as_json: Json = False,
) -> None:
    """Write the rule as a table that needs no Python (1-D statistics)."""
    with command(as_json) as console:
        from jde_lp.views.tables import as_csv, write_csv

        refuse_overwriting(output, design_file)
        table = jde_lp.load_design(design_file).boundaries()
        if output:
            write_csv(table, output)
            console.result({"file": str(output), "rows": len(table)}, f"Wrote {output} with {len(table)} rows.")
        else:
            text = as_csv(table)
            console.result({"csv": text, "rows": len(table)}, *text.splitlines())
