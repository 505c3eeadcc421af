"""The command line. It parses, calls the library and prints; the library is imported only when a command runs."""

import gc
import os
from typing import Annotated

import typer

import jde_lp
from jde_lp.cli import deploying, designing, exchanging, replanning, running, serving, showing
from jde_lp.cli.repeats import CommandWithoutRepeats
from jde_lp.cli.streams import take_standard_streams
from jde_lp.support.second_core import own_the_process

_BLAS_THREAD_SETTINGS = ("OPENBLAS_NUM_THREADS", "GOTO_NUM_THREADS", "OMP_NUM_THREADS")
# The imports make objects that all stay alive, and with Python's default of 700 they are searched again and again.
_OBJECTS_BETWEEN_COLLECTIONS = 50_000

app = typer.Typer(
    add_completion=False,
    no_args_is_help=True,
    rich_markup_mode=None,
    pretty_exceptions_enable=False,
    context_settings={"help_option_names": ["-h", "--help"]},
    epilog="Exit codes: 0 done, 2 bad input, 3 limits cannot be met, 4 solver missing, failed or not converged.",
)
for command in (
    designing.init,
    serving.serve,
    designing.design,
    replanning.replan,
    showing.simulate,
    running.run,
    showing.rule,
    showing.report,
    showing.boundaries,
    showing.protocol,
    deploying.deploy,
    designing.sweep,
    exchanging.export,
    exchanging.warm_start,
    exchanging.solvers,
):
    app.command(cls=CommandWithoutRepeats)(command)


def _print_version(wanted: bool) -> None:
    if wanted:
        print(f"jde-lp {jde_lp.__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[bool, typer.Option("--version", callback=_print_version, help="Show the version.")] = False,
) -> None:
    """Design and run optimal sequential tests with estimation. Try: jde-lp design shift_in_mean"""


def main() -> None:
    take_standard_streams()
    if not any(name in os.environ for name in _BLAS_THREAD_SETTINGS):
        os.environ["OPENBLAS_NUM_THREADS"] = "1"  # on arrays as small as ours its threads only spin
    own_the_process()
    gc.set_threshold(_OBJECTS_BETWEEN_COLLECTIONS)
    try:
        app(prog_name="jde-lp")
    finally:
        gc.freeze()  # spares the exit several walks over every object of SciPy and Pyomo
