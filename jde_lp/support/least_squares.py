"""SciPy's non-negative least squares without the rest of `scipy.optimize`, which takes a fifth of a short design."""

import sys
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from importlib.machinery import PathFinder
from importlib.util import module_from_spec
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from jde_lp.support.arrays import Array

_COMPILED = "scipy.optimize._slsqplib"
_ROUNDS_PER_COLUMN, _OUT_OF_ROUNDS = 3, 3  # SciPy's default, and the routine's code for exceeding it


def non_negative_fit(system: Array, target: Array) -> Array | None:
    """The x ≥ 0 that brings system · x nearest to the target; None if that is not found."""
    if not np.isfinite(system).all():
        return None
    if routine := _compiled_routine():
        fit, _, status = routine(np.ascontiguousarray(system), target, _ROUNDS_PER_COLUMN * system.shape[1])
        return None if status == _OUT_OF_ROUNDS else fit
    with suppress(RuntimeError):
        return scipy.optimize.nnls(system, target)[0]
    return None


@cache
def _compiled_routine() -> Callable[..., Any] | None:
    """It is not public, so it is used only if it is there and solves a known case."""
    with suppress(ImportError, AttributeError, TypeError, ValueError):
        if (module := sys.modules.get(_COMPILED)) is None:
            spec: Any = PathFinder.find_spec(_COMPILED, [str(Path(scipy.__file__).with_name("optimize"))])
            spec.loader.exec_module(module := module_from_spec(spec))
            sys.modules[_COMPILED] = module  # a compiled module may refuse to be loaded twice
        fit, distance, _ = module.nnls(np.array([[2.0, 0], [0, 1], [0, 0]]), np.array([1.0, -3, 4]), 6)
        if np.allclose([*fit, distance], [0.5, 0, 5]):
            return module.nnls
    return None
