"""Commands that show a design: simulate, report, rule, boundaries and protocol."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

import jde_lp
from jde_lp.cli import summaries
from jde_lp.cli.console import command
from jde_lp.cli.options import DesignFile, Json, Runs, Scheduler, Seed, numbers, output_option, refuse_overwriting


def simulate(
    design_file: DesignFile,
    runs: Runs = 100_000,
    seed: Seed = 0,
    theta: Annotated[
        list[str] | None,
        Option(metavar="VALUES", help="Also simulate at each of these θ, such as 0.2,0.3; may repeat."),
    ] = None,
    baseline: Annotated[bool, Option("--baseline", help="Compare with the MSPRT and the fixed-size test.")] = False,
    threshold: Annotated[str, Option(help="The MSPRT stops at the log of 1/alpha or of M/alpha.")] = "1/alpha",
    importance_sampling: Annotated[bool, Option(help="Oversample a prior's heavy tail and weight it back.")] = True,
    scheduler: Scheduler = None,
    as_json: Json = False,
) -> None:
    """Check a design by Monte Carlo from the continuous model."""
    with command(as_json) as console:
        from jde_lp.support.parallel import dask_executor

        thetas = [value for text in theta or [] for value in numbers(text, "--theta") or []]
        design = jde_lp.load_design(design_file)
        with dask_executor(scheduler) as executor:
            result = design.simulate(
                runs,
                seed=seed,
                theta=thetas or None,
                baseline=baseline,
                threshold=threshold,
                importance_sampling=importance_sampling,
                executor=executor,
                progress=console.progress,
            )
        calculated = [_calculated_at(design, row["theta"]) for row in result.theta]
        entries = result.to_dict()
        entries["theta"] = [row | {"calculated": own} for row, own in zip(result.theta, calculated, strict=True)]
        entries |= {"fixed_samples": design.fixed_samples if baseline else None, "warnings": design.warnings}
        console.result(entries, *summaries.of_simulation(result, design, calculated, threshold))


def _calculated_at(design: Any, theta: float) -> dict[str, Any] | None:
    """None where the characteristics would be just another simulation."""
    from jde_lp.api.result import record_of
    from jde_lp.running.inference.choice import law_of

    law = law_of(design.problem, record_of(design).rule)
    if law is None or not law.reaches(theta):
        return None
    accept, samples, _ = law.characteristics(theta)
    return {"expected_samples": float(samples), "accept": accept.tolist()}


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


def rule(
    design_file: DesignFile,
    output: Annotated[Path | None, output_option("A sheet to print (.html), or .md or .txt. Default: print.")] = None,
    as_json: Json = False,
) -> None:
    """Show when to stop and what to do then, as one table that can be followed by hand."""
    with command(as_json) as console:
        from jde_lp.api.result import record_of
        from jde_lp.views.rule.pages import as_lines, write_rule
        from jde_lp.views.rule.table import rule_table

        refuse_overwriting(output, design_file)
        table = rule_table(design := record_of(jde_lp.load_design(design_file)))
        if output:
            write_rule(design, table, output)
        entries = {"columns": table.titles, "rows": table.rows, "notes": table.remarks, "complete": not table.omissions}
        console.result(
            entries | {"file": output and str(output)}, *([f"Wrote {output}."] if output else as_lines(table))
        )


def boundaries(
    design_file: DesignFile,
    output: Annotated[Path | None, output_option("The table to write (.csv). Default: print it.")] = None,
    as_json: Json = False,
) -> None:
    """Write the rule as a table that needs no Python."""
    with command(as_json) as console:
        from jde_lp.views.csv_text import as_csv, write_csv

        refuse_overwriting(output, design_file)
        table = jde_lp.load_design(design_file).boundaries()
        if output:
            write_csv(table, output)
            warnings = []
            if output.suffix.casefold() in (".h", ".c", ".m", ".mat", ".json"):
                advice = "For the whole rule in C or MATLAB, use jde-lp deploy."
                warnings.append(f"{output} is a CSV table, and has no estimator. {advice}")
                console.note(f"Warning: {warnings[0]}")
            entries = {"file": str(output), "rows": len(table), "warnings": warnings}
            console.result(entries, f"Wrote {output} with {len(table)} rows.")
        else:
            text = as_csv(table)
            console.result({"csv": text, "rows": len(table)}, *text.removesuffix("\n").split("\n"))


def protocol(
    design_file: DesignFile,
    output: Annotated[
        Path | None, output_option("The file to write (.md, .txt, .csv or .html). Default: print.")
    ] = None,
    as_json: Json = False,
) -> None:
    """Give each look's boundaries and errors, and the rule in words, for an analysis plan."""
    with command(as_json) as console:
        from jde_lp.api.result import record_of
        from jde_lp.views.protocol import entries_of, text_of, write_protocol

        refuse_overwriting(output, design_file)
        design = record_of(jde_lp.load_design(design_file))
        if output:
            write_protocol(design, output)
        if as_json:
            console.result(entries_of(design) | {"file": output and str(output)})
        else:
            console.say(*([f"Wrote {output}."] if output else text_of(design).removesuffix("\n").split("\n")))
