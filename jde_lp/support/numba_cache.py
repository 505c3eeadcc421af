"""Compiling with Numba, whose cache on disk may save time but must never end a design."""

import hashlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numba

from jde_lp.support.threads import lock_that_forks_wait_for

_OPTIONS = {"fastmath": {"reassoc", "contract"}, "nogil": True}  # sums may vectorise; inf must stay inf
_COMPILING = lock_that_forks_wait_for()  # Numba's own lock would stay held in the child


class Compiled:
    """A function that is compiled on its first call with each kind of arguments."""

    def __init__(self, function: Callable[..., None]) -> None:
        self._function = function
        self._ready: dict[tuple, Callable[..., None]] = {}

    def __call__(self, *arguments: Any) -> None:
        kinds = tuple((array.dtype, array.flags.c_contiguous, array.flags.writeable) for array in arguments)
        if kinds not in self._ready:
            with _COMPILING:
                self._ready[kinds] = self._compiled(tuple(map(numba.typeof, arguments)))
        self._ready[kinds](*arguments)

    def _compiled(self, signature: tuple) -> Any:
        compiled = numba.njit(**_OPTIONS)(self._function)
        name = f"{Path(self._function.__code__.co_filename).stem}.{self._function.__name__}"  # as Numba names its files
        try:
            compiled.enable_caching()
            folder = Path(compiled.stats.cache_path)
            _remove_if_damaged(folder, name)
            compiled.compile(signature)
            if compiled.stats.cache_misses:
                (folder / f"{name}.sha256").write_bytes(_checksum(folder, name))
        except Exception:  # no folder to write to, a full disk, or whatever unpickling raises
            if not compiled.signatures:
                compiled = numba.njit([signature], **_OPTIONS)(self._function)
        return compiled


def _files(folder: Path, name: str) -> list[Path]:
    return sorted(folder.glob(f"{name}-*.nb[ic]"))


def _checksum(folder: Path, name: str) -> bytes:
    return hashlib.sha256(b"".join(path.read_bytes() for path in _files(folder, name))).digest()


def _remove_if_damaged(folder: Path, name: str) -> None:
    """Numba would run damaged machine code."""
    noted = folder / f"{name}.sha256"
    if not noted.exists() or noted.read_bytes() != _checksum(folder, name):
        for path in _files(folder, name):
            path.unlink(missing_ok=True)
