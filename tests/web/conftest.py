import pytest
from serving import serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One for all tests. It must end cleanly, having logged nothing and left no file."""
    folder, log = tmp_path_factory.mktemp("server"), tmp_path_factory.mktemp("log") / "errors.txt"
    with log.open("w") as errors, serving(errors=errors, TMPDIR=str(folder)) as started:
        yield started
    assert (started.process.returncode, log.read_text(), list(folder.iterdir())) == (0, "", [])
