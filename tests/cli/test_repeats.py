import pytest


@pytest.mark.parametrize(
    "arguments",
    [
        "run d.npz x.csv --column A --column B",
        "run d.npz x.csv --seed=1 --seed 1",
        "design defects -o a.npz --output b.npz",
        "simulate d.npz --runs 5 --runs 6",
        "sweep defects --scale 1 --scale 2",
    ],
)
def test_an_option_given_twice_is_an_error(cli, arguments):
    assert "is given twice" in cli(*arguments.split(), code=2)


def test_repeatable_options_and_switches_may_repeat(cli):
    flags = "--solver-option a=1 --solver-option b=2 --deterministic --deterministic"
    assert "absent.toml" in cli("design", "absent.toml", *flags.split(), code=2)
