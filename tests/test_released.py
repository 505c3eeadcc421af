"""Programs written against a release keep working: its names, arguments, attributes and flags are all still there."""

import inspect
import json
from pathlib import Path

import pytest
import typer

import jde_lp
from jde_lp.cli import app

RELEASED = json.loads((Path(__file__).parent / "stored" / "interface_3b070b0.json").read_text(encoding="utf-8"))


def resolved(dotted):
    owner, _, member = dotted.partition(".")
    return getattr(getattr(jde_lp, owner), member) if member else getattr(jde_lp, owner)


def test_public_names():
    assert set(RELEASED["names"]) <= set(jde_lp.__all__)


@pytest.mark.parametrize("name", RELEASED["signatures"])
def test_arguments(name):
    """Each is still taken, at its place and with its default, and whatever was added is optional."""
    now = inspect.signature(resolved(name)).parameters
    for place, (argument, positional, default) in enumerate(RELEASED["signatures"][name]):
        assert argument in now
        assert not positional or (list(now)[place], now[argument].kind.name) == (argument, "POSITIONAL_OR_KEYWORD")
        assert default is None or repr(now[argument].default) == default
    released = {argument for argument, _, _ in RELEASED["signatures"][name]}
    assert all(now[argument].default is not inspect.Parameter.empty for argument in now.keys() - released)


@pytest.mark.parametrize("name", RELEASED["attributes"])
def test_attributes(name):
    kind = getattr(jde_lp, name)
    assert set(RELEASED["attributes"][name]) <= {*dir(kind), *getattr(kind, "__dataclass_fields__", ())}


@pytest.mark.parametrize("command", RELEASED["commands"])
def test_flags(command):
    now = typer.main.get_command(app).commands[command].params
    defaults = {flag: repr(option.default) for option in now for flag in (*option.opts, *option.secondary_opts)}
    assert RELEASED["commands"][command].items() <= defaults.items()


def test_json_keys(cli):
    Path("x.csv").write_text("0\n" * 40)
    for line, keys in RELEASED["json"].items():
        assert set(keys) <= cli(*line.split(), "--json").keys(), line
