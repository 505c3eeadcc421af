"""Every page's examples run, and its links lead somewhere."""

import os
import re
import subprocess
import sys
import types
from pathlib import Path

import matplotlib as mpl
import pytest

ROOT = Path(__file__).parent.parent
PAGES = sorted(page for folder in (".", "docs", "results") for page in (ROOT / folder).glob("*.md"))


def blocks(page):
    return re.findall(r"^```(sh|python|toml)\n(.*?)^```", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)


def run_line(line, cli):
    """A call of jde-lp that needs nothing of the shell runs in this process, which spares its imports."""
    if re.fullmatch(r"jde-lp [\w .,:=/-]+( #.*)?", line):
        cli(*line.split(" #")[0].split()[1:])
    else:
        result = subprocess.run(["bash", "-ec", line], capture_output=True, text=True)
        assert result.returncode == 0, line + result.stdout + result.stderr


@pytest.mark.parametrize("page", [page for page in PAGES if blocks(page)], ids=lambda page: page.name)
def test_examples_run(page, cli, monkeypatch):
    mpl.use("agg")
    monkeypatch.setenv("PATH", f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}")
    monkeypatch.setitem(sys.modules, "example", module := types.ModuleType("example"))
    for language, code in blocks(page):
        if language == "toml":
            Path(code.split()[1]).write_text(code, encoding="utf-8")
        elif language == "python":
            exec(code, vars(module))
        else:
            for line in code.replace("\\\n", " ").splitlines():
                run_line(line, cli)


@pytest.mark.parametrize("page", PAGES, ids=lambda page: str(page.relative_to(ROOT)))
def test_links_lead_somewhere(page):
    for name, anchor in re.findall(r"\]\((?!https?:)([^)#]*)#?([^)]*)\)", page.read_text(encoding="utf-8")):
        target = page.parent / name if name else page
        assert target.exists(), name
        if anchor:
            headings = re.findall(r"^#+ (.*)", target.read_text(encoding="utf-8").lower(), re.MULTILINE)
            assert anchor in [re.sub(r"[^\w -]", "", heading).replace(" ", "-") for heading in headings]
