"""Writing files so that a failure or Ctrl-C leaves the earlier file as it was."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from jde_lp.errors import InputError

PathLike = str | os.PathLike[str]

_scratch_folders: set[Path] = set()


def check_writable(path: PathLike) -> None:
    """Refuse a hopeless output path before long work begins."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is not a regular file.")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name in a folder of its own, and move it over `path` if the block succeeds."""
    check_writable(path)
    target = Path(path).resolve()
    folder = target.with_name(f".jde-lp-{secrets.token_hex(6)}")
    scratch = folder / Path(path).name
    _scratch_folders.add(folder)
    try:
        folder.mkdir()
        yield scratch
        with scratch.open("r+b") as written:
            os.fsync(written.fileno())
        if target.exists():
            shutil.copymode(target, scratch)
        scratch.replace(target)
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _scratch_folders.discard(folder)


def discard_unfinished() -> None:
    """For a process that must end without unwinding."""
    for folder in list(_scratch_folders):
        shutil.rmtree(folder, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
