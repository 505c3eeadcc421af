"""Writing files so that a failure or Ctrl-C leaves the earlier file as it was, and one writer at a time."""

import errno
import os
import secrets
import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from itertools import count
from pathlib import Path

from jde_lp.errors import InputError

PathLike = str | os.PathLike[str]

_SCRATCH = ".jde-lp-"
_SCRATCH_DIGITS = 12
_NO_LOCKS = (errno.ENOLCK, errno.ENOSYS, errno.EOPNOTSUPP)  # of a file system, which must stay writable all the same
_PATIENCE, _PAUSE = 30.0, 0.05  # seconds; a run on a file is over by then, and one on live input may never be

_scratch_folders: set[Path] = set()


def check_writable(path: PathLike) -> None:
    """Refuse a hopeless output path before long work begins."""
    target = Path(path)
    if target.is_dir():
        raise InputError(f"Cannot write {target}: it is a folder. Name a file.", code="cannot_write")
    if not target.parent.is_dir():
        raise InputError(f"Cannot write {target}: the folder {target.parent} does not exist.", code="cannot_write")
    if target.exists() and not target.is_file():
        raise InputError(f"Cannot write {target}: it is not a regular file.", code="cannot_write")


@contextmanager
def replacing(path: PathLike) -> Iterator[Path]:
    """Yield a scratch path of the same name in a folder of its own, and move it over `path` if the block succeeds."""
    check_writable(path)
    target = Path(path).resolve()
    folder = target.with_name(_SCRATCH + secrets.token_hex(_SCRATCH_DIGITS // 2))
    scratch = folder / Path(path).name
    _scratch_folders.add(folder)
    try:
        with _writing(path), ExitStack() as stack:
            folder.mkdir()
            while not _holds(folder / _SCRATCH, stack):  # another run took the new folder for a forsaken one
                time.sleep(_PAUSE)
                folder.mkdir(exist_ok=True)
            yield scratch
            with scratch.open("r+b") as written:
                os.fsync(written.fileno())
            if target.exists():
                shutil.copymode(target, scratch)
            scratch.replace(target)
    finally:
        shutil.rmtree(folder, ignore_errors=True)
        _scratch_folders.discard(folder)


@contextmanager
def locked(path: PathLike, on_waiting: Callable[[], None] = lambda: None) -> Iterator[None]:
    """Keep other runs from this file meanwhile, and clear away what killed ones left beside it."""
    check_writable(path)
    target = Path(path).resolve()
    lock, end = target.with_name(f".{target.name}.lock"), time.monotonic() + _PATIENCE
    with ExitStack() as stack:
        with _writing(path):
            while not _holds(lock, stack):
                if time.monotonic() > end:
                    raise InputError(f"{path} is in use by another run. Try again when that has ended.", code="locked")
                on_waiting()
                time.sleep(_PAUSE)
        for folder in target.parent.glob(_SCRATCH + "[0-9a-f]" * _SCRATCH_DIGITS):
            with suppress(OSError), ExitStack() as own:
                if not folder.is_symlink() and _holds(folder / _SCRATCH, own):
                    shutil.rmtree(folder)
        try:
            yield
        finally:
            with suppress(OSError):
                lock.unlink()


def _holds(lock: Path, stack: ExitStack) -> bool:
    """Try to lock this file for as long as the stack lasts. The system frees it if the process is killed."""
    with ExitStack() as attempt, suppress(BlockingIOError, FileNotFoundError):
        descriptor = os.open(lock, os.O_RDWR | os.O_CREAT, 0o666)
        attempt.callback(os.close, descriptor)
        _lock(descriptor)
        if os.path.samestat(os.fstat(descriptor), lock.stat()):  # its last holder may have removed it meanwhile
            stack.push(attempt.pop_all())
            return True
    return False


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        try:
            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        except PermissionError:
            raise BlockingIOError from None
    else:
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            if error.errno not in _NO_LOCKS:
                raise


@contextmanager
def _writing(path: PathLike) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"Cannot write {path}: {error.strerror or error}.", code="cannot_write") from error


def keep_aside(path: PathLike, unless: bytes) -> Path | None:
    """Copy a file that has other content to PATH.previous, or to PATH.previous-2 and so on if that is taken."""
    with _writing(path):
        if not Path(path).exists() or (content := Path(path).read_bytes()) in (b"", unless):
            return None
        names = (Path(f"{path}.previous{f'-{number}' * (number > 1)}") for number in count(1))
        write_bytes(free := next(name for name in names if not os.path.lexists(name)), content)
        shutil.copymode(path, free)
    return free


def discard_unfinished() -> None:
    """For a process that must end without unwinding."""
    for folder in list(_scratch_folders):
        shutil.rmtree(folder, ignore_errors=True)


def write_text(path: PathLike, text: str) -> None:
    write_bytes(path, text.encode())


def write_bytes(path: PathLike, content: bytes) -> None:
    with replacing(path) as scratch:
        scratch.write_bytes(content)
