"""Programs written against a release keep working: its names, arguments, results and flags are all still there."""

import json
from pathlib import Path

import pytest
from matplotlib import pyplot
from released import interface

import jde_lp

PINS = [json.loads(path.read_text("utf-8")) for path in sorted(Path(__file__).parents[1].glob("stored/interface_*"))]


def pinned(section):
    """Each name of the section, with what the releases that have it say."""
    names = dict.fromkeys(name for pin in PINS for name in pin[section])
    return pytest.mark.parametrize(
        ("name", "releases"),
        [pytest.param(name, [pin[section][name] for pin in PINS if name in pin[section]], id=name) for name in names],
    )


@pinned("names")
def test_names_and_their_attributes(name, releases):
    assert name in jde_lp.__all__
    for attribute in set().union(*releases):
        interface.resolved(f"{name}.{attribute}")  # raises if it is gone, or cannot be read


@pinned("signatures")
def test_arguments(name, releases):
    """Each is still taken, at its place and with its default, and whatever was added is optional."""
    now = interface.signature(name)
    defaults = {argument: default for argument, _, default in now}
    for released in releases:
        for place, (argument, positional, default) in enumerate(released):
            assert argument in defaults
            assert not positional or now[place][:2] == [argument, True]
            assert default in (None, defaults[argument])
        assert None not in [defaults[added] for added in defaults.keys() - {argument for argument, _, _ in released}]


@pinned("results")
def test_a_call_still_works_and_gives_what_it_gave(name, releases, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    parameters = [pin["signatures"][name] for pin in PINS if name in pin["signatures"]][-1]
    missing = set().union(*releases) - interface.called(name, parameters)
    pyplot.close("all")
    assert not missing


@pinned("flags")
def test_flags(name, releases):
    assert all(released.items() <= interface.flags(name).items() for released in releases)


def test_exit_codes_and_json_keys(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for line, exit_code in interface.COMMAND_LINES.items():
        code, keys = interface.printed(line)
        assert (code, {key for pin in PINS for key in pin["json"].get(line, [])} - keys) == (exit_code, set()), line
