"""The tables with the code that runs them, in C and in MATLAB. No user's text reaches either unescaped."""

import re
import textwrap
from typing import Any

import jinja2
import numpy as np

from jde_lp.errors import InputError
from jde_lp.support.arrays import Array

_TEMPLATES = jinja2.Environment(
    loader=jinja2.PackageLoader("jde_lp.deploying"),
    undefined=jinja2.StrictUndefined,
    trim_blocks=True,
    keep_trailing_newline=True,
)
_HARMLESS = re.compile(r"[A-Za-z0-9 _+\-.,:<=>()]*")  # in the strings and comments of both languages
_KEYWORDS = "break case catch classdef continue do else elseif end for function global if otherwise parfor persistent"
_KEYWORDS += " return spmd switch try until while"
_LONGEST_C_STRING = 4095
_MATLAB_CALLS = re.compile(r"\b(\w+)\(")


def check_name(name: Any, what: str, field: str | None) -> None:
    if not (isinstance(name, str) and re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", name)):
        raise InputError(
            f"{what} must be a letter and then up to 62 letters, digits or underscores, not {name!r}.",
            code="bad_name",
            field=field,
        )


def c_header(tables: dict[str, Any], prefix: str) -> str:
    words = {name: f"v[{index}]" for index, name in enumerate(tables["variables"])} | {"abs": "fabs", "max": "fmax"}
    words |= {name: f"x[{index}]" for index, name in enumerate(tables["inputs"])}
    names = [_c_string(name) for name in tables["names"]]
    return _source("rule.h.jinja", tables, words, names, p=prefix, P=prefix.upper(), c_type=_c_type)


def matlab_function(tables: dict[str, Any], function: str) -> str:
    words = {name: f"v({index})" for index, name in enumerate(tables["variables"], start=1)}
    words |= {name: f"{part}(value)" for name, part in zip(tables["inputs"], ("real", "imag"), strict=False)}
    names = [_matlab_string(name) for name in tables["names"]]
    taken = _source("rule.m.jinja", tables, words, [""] * len(names), function="")
    if function in {*_KEYWORDS.split(), *_MATLAB_CALLS.findall(taken)}:
        raise InputError(f"MATLAB needs the name {function!r} for itself. Name the file otherwise.", code="bad_name")
    return _source("rule.m.jinja", tables, words, names, function=function)


def _source(template: str, tables: dict[str, Any], words: dict[str, str], names: list[str], **entries: Any) -> str:
    def formula(text: str) -> str:
        return re.sub(r"\b[a-z]\w*", lambda word: words.get(word[0], word[0]), text)

    arrays = {name: table for name, table in tables.items() if isinstance(table, np.ndarray) and name != "tolerance"}
    entries |= {"arrays": arrays, "names": names, "formula": formula, "lines": _lines}
    return _TEMPLATES.get_template(template).render(tables | entries)


def _lines(table: Array) -> list[str]:
    """Its numbers in rows' order, each with the digits that give it back exactly."""
    text = ", ".join(repr(value).removesuffix(".0") for value in table.ravel().tolist())
    return [line.replace(" ", "") for line in textwrap.wrap(text, 128, break_on_hyphens=False)]


def _c_type(table: Array) -> str:
    if table.dtype.kind == "f":
        return "double"
    most = table.max(initial=0)
    return "unsigned char" if most < 2**8 else "unsigned short" if most < 2**16 else "long"


def _c_string(text: str) -> str:
    raw = text.encode(errors="replace")[:_LONGEST_C_STRING]
    return '"' + "".join(chr(byte) if _HARMLESS.fullmatch(chr(byte)) else f"\\{byte:03o}" for byte in raw) + '"'


def _matlab_string(text: str) -> str:
    if _HARMLESS.fullmatch(text):
        return f"'{text}'"
    return f"native2unicode(uint8({list(text.encode(errors='replace'))}), 'UTF-8')"
