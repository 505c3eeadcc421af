"""CBC, through Pyomo's classic interface, with a starting basis."""

import importlib.util
import re
import shutil
from pathlib import Path
from typing import Any

from jde_lp.solvers.basis_formats import mps_basis
from jde_lp.solvers.classic import new_interface, solve_with
from jde_lp.solvers.job import Job, Reply

# CBC splits a word at "=" and expands "~" and "$", and its builds differ in what else they do to a path.
_PLAIN_PATH = re.compile(r"[\w./\\: -]+", re.ASCII)
_STATISTICS = "-stat=1"  # Pyomo always asks for them; they only fill the log, and cbcbox 2.939 refuses the "=1"


def locate(_: str) -> str | None:
    if importlib.util.find_spec("cbcbox"):
        import cbcbox

        return str(cbcbox.cbc_bin_path())
    return shutil.which("cbc")


def run(job: Job) -> Reply:
    from pyomo.common.tempfiles import TempfileManager
    from pyomo.core.base.label import TextLabeler

    interface = new_interface(job, locate(job.name))
    if not hasattr(interface, "create_command_line"):
        return solve_with(interface, job, job.cold_options)
    if not job.basis:
        _amend_command(interface, None)
        return solve_with(interface, job, job.cold_options)
    label = TextLabeler()
    names = [*map(label, job.bridge.columns)], [f"c_u_{label(row)}_" for row in job.bridge.rows]
    with TempfileManager as files:
        start = Path(files.create_tempfile(suffix=".bas"))
        start.write_text(mps_basis(job.basis, *names), encoding="ascii")
        _amend_command(interface, start)
        return solve_with(interface, job, job.warm_options, symbolic_solver_labels=True)


def _amend_command(interface: Any, basis: Path | None) -> None:
    """Add what Pyomo's options cannot say: a basis after the model, and file names that CBC will not misread."""
    create = interface.create_command_line

    def amended(*arguments: Any) -> Any:
        command = create(*arguments)
        program, *words = (word for word in command.cmd if word != _STATISTICS)
        model = words.index("-import") + 1
        if basis:
            words[model + 1 : model + 1] = ["-basisIn", str(basis)]
        folder = Path(words[model]).parent
        if not _PLAIN_PATH.fullmatch(str(folder)):
            command.cwd = str(folder)
            words = [Path(word).name if Path(word).parent == folder else word for word in words]
        command.cmd = [str(Path(program).absolute()), *words]
        return command

    interface.create_command_line = amended
