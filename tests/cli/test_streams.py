"""A terminal whose code page lacks some characters."""

import os
import subprocess
import sys

import pytest

PROGRAM = """
import sys
from jde_lp.cli.console import Console
from jde_lp.cli.streams import take_standard_streams
take_standard_streams()
Console(as_json=False).say(TEXT)
Console(as_json=False).note(TEXT)
"""


@pytest.mark.parametrize(
    ("encoding", "shown"),
    [
        ("cp1252", r"E[tau] <= 5: \u0434\u0430, \u65e0, \u03bd\u03b1\u03b9, Köln"),
        ("cp1251", r"E[tau] <= 5: да, \u65e0, \u03bd\u03b1\u03b9, K\xf6ln"),
        ("utf-8", "E[τ] ≤ 5: да, 无, ναι, Köln"),
    ],
)
def test_no_character_is_lost(encoding, shown):
    program = PROGRAM.replace("TEXT", ascii("E[τ] ≤ 5: да, 无, ναι, Köln"))
    environment = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([sys.executable, "-c", program], env=environment, capture_output=True, check=True)
    assert [stream.decode(encoding).strip() for stream in (done.stdout, done.stderr)] == [shown, shown]
