"""Optimal sequential tests with estimation, designed by linear programming.

The names in `__all__` are the public interface; everything in the submodules is internal. They load on first use,
which keeps `jde-lp --help` quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

from jde_lp.errors import InfeasibleError, InputError, JdeLpError, SolverError

if TYPE_CHECKING:
    from jde_lp.api.checking import check_family
    from jde_lp.api.columns import preview_data
    from jde_lp.api.designer import design
    from jde_lp.api.exports import export, lp_arrays, pyomo_model
    from jde_lp.api.result import Design, load_design
    from jde_lp.api.sweeps import Sweep, sweep
    from jde_lp.api.warm_starts import warm_start
    from jde_lp.families import Bernoulli, EffectSize, Exponential, NormalMean, NormalVariance, Poisson, TwoProportions
    from jde_lp.families.custom import Family
    from jde_lp.families.large_sample import LargeSample
    from jde_lp.formats.model_file import load_problem
    from jde_lp.formats.warm_start_file import WarmStart
    from jde_lp.methods.gradient import Gradient
    from jde_lp.model.grid import Grid
    from jde_lp.model.hypothesis import Hypothesis
    from jde_lp.model.objective import Objective
    from jde_lp.model.own_limit import Limit
    from jde_lp.model.prior import Prior
    from jde_lp.model.problem import Problem
    from jde_lp.model.timeline import Timeline
    from jde_lp.model.words import Words
    from jde_lp.running.monitor import Monitor
    from jde_lp.running.simulation.result import Simulation
    from jde_lp.running.trial.state import State

__version__ = "0.1.0"

__all__ = [
    "Bernoulli",
    "Design",
    "EffectSize",
    "Exponential",
    "Family",
    "Gradient",
    "Grid",
    "Hypothesis",
    "InfeasibleError",
    "InputError",
    "JdeLpError",
    "LargeSample",
    "Limit",
    "Monitor",
    "NormalMean",
    "NormalVariance",
    "Objective",
    "Poisson",
    "Prior",
    "Problem",
    "Simulation",
    "SolverError",
    "State",
    "Sweep",
    "Timeline",
    "TwoProportions",
    "WarmStart",
    "Words",
    "check_family",
    "design",
    "export",
    "load_design",
    "load_problem",
    "lp_arrays",
    "preview_data",
    "pyomo_model",
    "sweep",
    "warm_start",
]

_HOMES = {
    "api.designer": ["design"],
    "api.exports": ["export", "lp_arrays", "pyomo_model"],
    "api.result": ["Design", "load_design"],
    "api.checking": ["check_family"],
    "api.columns": ["preview_data"],
    "api.sweeps": ["Sweep", "sweep"],
    "api.warm_starts": ["warm_start"],
    "families": ["Bernoulli", "EffectSize", "Exponential", "NormalMean", "NormalVariance", "Poisson", "TwoProportions"],
    "families.custom": ["Family"],
    "families.large_sample": ["LargeSample"],
    "formats.model_file": ["load_problem"],
    "formats.warm_start_file": ["WarmStart"],
    "methods.gradient": ["Gradient"],
    "model.grid": ["Grid"],
    "model.hypothesis": ["Hypothesis"],
    "model.objective": ["Objective"],
    "model.own_limit": ["Limit"],
    "model.prior": ["Prior"],
    "model.problem": ["Problem"],
    "model.timeline": ["Timeline"],
    "model.words": ["Words"],
    "running.monitor": ["Monitor"],
    "running.trial.state": ["State"],
    "running.simulation.result": ["Simulation"],
}


def __getattr__(name: str) -> Any:
    for module, names in _HOMES.items():
        if name in names:
            return getattr(import_module(f"jde_lp.{module}"), name)
    raise AttributeError(f"module 'jde_lp' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
