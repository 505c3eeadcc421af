import pytest

from jde_lp.api import designer


@pytest.fixture(scope="session")
def _searches():
    return {}


@pytest.fixture
def search_once(monkeypatch, _searches):
    """The grids and the search come before the solver and do not depend on it, so a problem object keeps its own."""
    refine = designer.refine

    def remembered(problem, *arguments, **keywords):
        if id(problem) not in _searches:
            _searches[id(problem)] = problem, refine(problem, *arguments, **keywords)
        return _searches[id(problem)][1]

    monkeypatch.setattr(designer, "refine", remembered)
