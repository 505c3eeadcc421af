"""The standard streams, also on a terminal whose code page lacks some characters, such as Windows-1252."""

import codecs
import os
import sys
from typing import TextIO

_SPELT_OUT = "jde-lp spelt out"
_SYMBOLS = {
    **{"α": "alpha", "β": "beta", "θ": "theta", "λ": "lambda", "μ": "mu", "ρ": "rho", "σ": "sigma", "τ": "tau"},
    **{"Σ": "sum", "√": "sqrt", "∞": "inf", "≤": "<=", "≥": ">=", "−": "-", "–": "-", "±": "+/-", "×": "x", "·": "*"},
    **{"²": "^2", "⁻": "^-", "⁴": "4", "⁵": "5", "⁶": "6", "⁹": "9", "…": "...", "’": "'", "\u0304": "bar"},
}


def _spelt_out(error: UnicodeError) -> tuple[str | bytes, int]:
    """Our symbols get their names. Any other text gets escapes, which unlike question marks keep names apart."""
    assert isinstance(error, UnicodeEncodeError)
    lacking = error.object[error.start : error.end]
    if set(lacking) <= _SYMBOLS.keys():
        return "".join(_SYMBOLS[character] for character in lacking), error.end
    return codecs.backslashreplace_errors(error)


codecs.register_error(_SPELT_OUT, _spelt_out)


def copy_of(stream: TextIO) -> TextIO:
    """It has a descriptor of its own, and takes any text."""
    return os.fdopen(os.dup(stream.fileno()), "w", encoding=stream.encoding, errors=_SPELT_OUT)


def take_standard_streams() -> None:
    """Solvers' own code may print. That must not mix with our results, so descriptor 1 then leads to standard error."""
    sys.stdout = copy_of(sys.stdout)
    sys.stderr.reconfigure(errors=_SPELT_OUT)  # type: ignore[union-attr]
    os.dup2(2, 1)
