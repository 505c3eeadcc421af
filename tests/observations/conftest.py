import pytest

from jde_lp.support.messages import as_flag, spoken


@pytest.fixture(autouse=True)
def as_on_the_command_line():
    with spoken(as_flag):
        yield
