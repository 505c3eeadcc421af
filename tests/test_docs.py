"""Every page's examples run and print what the page shows, and its links lead somewhere.

With REFRESH_DOCS=1, the pages' output and pictures are replaced by those of this run.
"""

import os
import re
import shutil
import subprocess
import sys
import types
from difflib import SequenceMatcher
from pathlib import Path

import matplotlib as mpl
import pytest

ROOT = Path(__file__).parent.parent
PAGES = sorted(page for folder in (".", "docs", "docs/guides", "results") for page in (ROOT / folder).glob("*.md"))
BLOCK = re.compile(r"^```(sh|console|python|toml)\n(.*?)^```", re.DOTALL | re.MULTILINE)


def run_line(line, cli):
    """What a command prints. A call of jde-lp that needs nothing of the shell runs here, which spares its imports."""
    if re.fullmatch(r"jde-lp [\w .,:=/-]+( #.*)?", line):
        return cli(*line.split(" #")[0].split()[1:])
    result = subprocess.run(["bash", "-ec", line], capture_output=True, text=True)
    assert result.returncode == 0, line + result.stdout + result.stderr
    return result.stdout


def excerpt(shown, printed):
    """The printed lines that best match those shown, where a line `...` stands for any that are left out."""
    pieces = [piece.splitlines() for piece in re.split(r"^\.\.\.\n", shown, flags=re.MULTILINE)]
    if len(pieces) == 1:
        return printed
    lines, found = printed.splitlines(), []
    for place, piece in enumerate(pieces):
        last = max(len(lines) - len(piece), 0)
        starts = [0] if place == 0 else [last] if place == len(pieces) - 1 else range(last + 1)
        windows = {start: lines[start : start + len(piece)] for start in starts}
        words = " ".join(piece).split()
        start = max(starts, key=lambda start: SequenceMatcher(None, words, " ".join(windows[start]).split()).ratio())
        found.append("".join(line + "\n" for line in windows[start]))
        lines = lines[start + len(piece) :]
    return "...\n".join(found)


def transcript(session, cli):
    """A `console` block with its commands' real output. A command that shows none keeps none."""
    real = ""
    for line, shown in re.findall(r"^\$ (.*)\n((?:(?!\$ ).*\n)*)", session, re.MULTILINE):
        printed = run_line(line, cli)
        real += f"$ {line}\n{excerpt(shown, printed) if shown else ''}"
    return real


@pytest.mark.parametrize(
    "page", [page for page in PAGES if BLOCK.search(page.read_text(encoding="utf-8"))], ids=lambda page: page.name
)
def test_examples_run_and_print_what_is_shown(page, cli, monkeypatch):
    mpl.use("agg")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))

    def run_block(block):
        language, code = block.groups()
        if language == "console":
            return f"```console\n{transcript(code, cli)}```"
        if language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, vars(module))
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line, cli)
        return block[0]

    shown = page.read_text(encoding="utf-8")
    real = BLOCK.sub(run_block, shown)
    if os.environ.get("REFRESH_DOCS"):
        page.write_text(real, encoding="utf-8")
        for picture in Path().glob("*.png"):
            if f"]({picture})" in real:
                shutil.copy(picture, page.parent)
    else:
        assert shown == real, "Run this test with REFRESH_DOCS=1, and check the text around what changes."


@pytest.mark.parametrize(
    ("shown", "expected"),
    [
        ("a 1\n", "a 1\nb 2\nc 3\nd 4\n"),
        ("a 1\n...\nc 3\n...\n", "a 1\n...\nc 3\n...\n"),
        ("...\nc 9\n...\n", "...\nc 3\n...\n"),
        ("b 2\n...\nc 3\n", "a 1\n...\nd 4\n"),
    ],
)
def test_an_excerpt_has_only_what_was_printed(shown, expected):
    assert excerpt(shown, "a 1\nb 2\nc 3\nd 4\n") == expected


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
