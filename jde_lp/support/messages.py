"""Warnings and notes as data, and the terms in which the command, Python and the page each name an option."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import Any, Self

Voice = Callable[[str, Any], str]  # words an option, given its keyword and a value or None

_FLAGS = {("cumulative", False): "--new-rows"}  # those that are not named after their keyword


class Message(str):
    """A warning or a note. It is its text, and has the `code`, `field` and `values` that an error has."""

    code: str
    field: str | None
    values: dict[str, Any]

    def __new__(cls, text: str, /, code: str = "note", field: str | None = None, **values: Any) -> Self:
        message = super().__new__(cls, text)
        message.code, message.field, message.values = code, field, values
        return message


def code_of(text: str) -> str | None:
    """None for plain text, as the warnings of an earlier release are."""
    return text.code if isinstance(text, Message) else None


def as_keyword(name: str, value: Any) -> str:
    if value is None:
        return name
    return f"{name}={value if is_placeholder(value) else repr(value)}"


def as_flag(name: str, value: Any) -> str:
    flag = name.replace("_", "-")
    if isinstance(value, bool):
        return _FLAGS.get((name, value), f"--{flag}" if value else f"--no-{flag}")
    if value is None:
        return f"--{flag}"
    is_bare = not isinstance(value, str) or (value and not any(mark in value for mark in " \t'\"$&;|<>()*?#`\\"))
    return f"--{flag} {value if is_bare else repr(value)}"


def is_placeholder(value: Any) -> bool:
    return value in ("COLUMN", "LABEL", "WORD", "TIME", "STATUS", "FILE", "NAME")


_voice: ContextVar[Voice] = ContextVar("voice", default=as_keyword)


def option(name: str, value: Any = None) -> str:
    """An option as the user of this surface gives it.

    >>> option("skip_missing", True), option("arm", "COLUMN"), option("method", "lp")
    ('skip_missing=True', 'arm=COLUMN', "method='lp'")
    >>> with spoken(as_flag):
    ...     option("skip_missing", True), option("arm", "COLUMN"), option("method", "lp")
    ('--skip-missing', '--arm COLUMN', '--method lp')
    """
    return _voice.get()(name, value)


@contextmanager
def spoken(voice: Voice) -> Iterator[None]:
    """Messages that are made meanwhile name their options in these terms."""
    token = _voice.set(voice)
    try:
        yield
    finally:
        _voice.reset(token)
