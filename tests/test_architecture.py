"""The rules of the package's design that import-linter cannot see."""

import ast
import re
from dataclasses import replace
from pathlib import Path

import pytest
from cases import small
from formats.exchange_cases import PROBLEMS
from typer.main import get_command

import jde_lp
from jde_lp.cli import app
from jde_lp.families import FAMILIES
from jde_lp.support.messages import Message

PACKAGE = Path(jde_lp.__file__).parent
MODULES = {path.relative_to(PACKAGE): ast.parse(path.read_bytes()) for path in sorted(PACKAGE.rglob("*.py"))}
PUBLIC = {"_asdict", "_fields", "_make", "_replace", "_exit", "_repr_html_"}  # by Python's and IPython's own rules
OF_SCIPY = {  # SciPy shows the parts of these distributions in no other way
    "model/distributions/from_scipy.py": {"_logpdf"},
    "model/distributions/translation.py": {"_density", "_dist", "_g", "_histogram"},
}


def places(is_fault, tree, path):
    return [f"{path}:{node.lineno}: {ast.unparse(node)}" for node in ast.walk(tree) if is_fault(node)]


def names_a_family(node):
    """Any module may use the registry, and the base class of users' families."""
    if isinstance(node, ast.ImportFrom) and node.module.startswith("jde_lp.families"):
        return not {alias.name for alias in node.names} <= {"FAMILIES", "Family"}
    if isinstance(node, ast.Constant):
        return node.value in FAMILIES
    return isinstance(node, ast.Name) and node.id in {kind.__name__ for kind in FAMILIES.values()}


def test_no_code_outside_families_names_a_family():
    exempt = (Path("__init__.py"), Path("model/distributions/from_table.py"))  # the exports, and SciPy's "exponential"
    outside = {path: tree for path, tree in MODULES.items() if path.parts[0] != "families" and path not in exempt}
    assert [place for path, tree in outside.items() for place in places(names_a_family, tree, path)] == []


def defined_in(tree):
    """The members of a module's classes."""
    members = [member for node in ast.walk(tree) if isinstance(node, ast.ClassDef) for member in node.body]
    stored = [node for member in members for node in ast.walk(member) if isinstance(getattr(node, "ctx", 0), ast.Store)]
    own = [node.attr for node in stored if isinstance(node, ast.Attribute) and ast.unparse(node.value) == "self"]
    fields = [node.id for node in stored if isinstance(node, ast.Name)]
    return {*own, *fields, *(member.name for member in members if isinstance(member, ast.FunctionDef))}


def private_uses(path, tree):
    """A private name belongs to the module that defines it, and to subclasses."""
    allowed = defined_in(tree) | PUBLIC | OF_SCIPY.get(path.as_posix(), set())

    def is_private(name):
        return name.startswith("_") and not name.endswith("__") and name not in allowed

    def is_fault(node):
        if isinstance(node, ast.ImportFrom):
            return any(is_private(alias.name) for alias in node.names)
        is_member = isinstance(node, ast.Attribute)
        return is_member and is_private(node.attr) and ast.unparse(node.value) not in ("self", "cls", "super()")

    return places(is_fault, tree, path)


def test_no_module_uses_the_private_names_of_another():
    assert [place for path, tree in MODULES.items() for place in private_uses(path, tree)] == []


def test_every_error_is_raised_with_a_code():
    def is_fault(node):
        is_error = isinstance(node, ast.Call) and ast.unparse(node.func) in ("InputError", "SolverError", "JdeLpError")
        return is_error and not any(keyword.arg in ("code", None) for keyword in node.keywords)

    assert [place for path, tree in MODULES.items() for place in places(is_fault, tree, path)] == []


def test_no_message_outside_the_surfaces_holds_a_flag():
    """`option` words it for the command, Python or the page."""
    options = [option for command in get_command(app).commands.values() for option in command.params]
    flags = {flag for option in options for flag in (*option.opts, *option.secondary_opts) if flag.startswith("--")}
    assert "--solver" in flags

    def flags_in(path, tree):
        docstrings = {node.value for node in ast.walk(tree) if isinstance(node, ast.Expr)}

        def is_fault(node):
            is_text = isinstance(node, ast.Constant) and isinstance(node.value, str) and node not in docstrings
            return is_text and flags & set(re.findall(r"--[a-z-]+", node.value))

        return places(is_fault, tree, path)

    inner = {path: tree for path, tree in MODULES.items() if path.parts[0] not in ("cli", "web")}
    del inner[Path("support/messages.py")]
    assert [place for path, tree in inner.items() for place in flags_in(path, tree)] == []


@pytest.mark.parametrize(
    ("problem", "options"),
    [
        (PROBLEMS["regions on a grid"], {}),
        (replace(small("bernoulli"), batch=5, grid=jde_lp.Grid(points=9)), {}),
        (small("poisson"), {"method": "full-lp", "regularisation": 0.01}),
        (small("bernoulli"), {"method": "gradient"}),
    ],
)
def test_every_warning_of_a_design_is_a_message_with_a_code_of_its_own(problem, options, tmp_path, monkeypatch):
    monkeypatch.setattr("jde_lp.methods.gradient._STALLED_ITERATIONS", 1)
    design = jde_lp.design(problem, **options)
    design.save(tmp_path / "d.npz")
    assert design.warnings
    for warning in design.warnings + jde_lp.load_design(tmp_path / "d.npz").warnings:
        assert isinstance(warning, Message), warning
        assert warning.code != "note"


def test_no_property_is_cached_under_the_lock_that_a_fork_would_inherit():
    def is_fault(node):
        is_import = isinstance(node, ast.ImportFrom) and node.module == "functools"
        return is_import and any(alias.name == "cached_property" for alias in node.names)

    inner = {path: tree for path, tree in MODULES.items() if path.parts[0] != "web"}  # no design needs the page
    assert [place for path, tree in inner.items() for place in places(is_fault, tree, path)] == []
