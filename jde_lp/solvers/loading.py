"""Loading Pyomo without scipy.stats, which it imports in case a user wants it. That is a quarter of a small design."""

import sys
from importlib import import_module
from types import ModuleType
from typing import Any

# SciPy loads them by itself on first use, also for Pyomo's users.
_NOT_NEEDED = ("scipy.stats", "scipy.integrate", "scipy.spatial")


class _StandIn(ModuleType):
    """Another thread may get hold of it meanwhile, so it leads to the real module."""

    def __getattr__(self, name: str) -> Any:
        self.withdraw()
        return getattr(import_module(self.__name__), name)

    def withdraw(self) -> None:
        if sys.modules.get(self.__name__) is self:
            del sys.modules[self.__name__]


def load_pyomo() -> None:
    if "pyomo" in sys.modules:
        return
    stand_ins = [_StandIn(name) for name in _NOT_NEEDED]
    try:
        for stand_in in stand_ins:
            sys.modules.setdefault(stand_in.__name__, stand_in)
        import_module("pyomo.common.dependencies")
    finally:
        for stand_in in stand_ins:
            stand_in.withdraw()
