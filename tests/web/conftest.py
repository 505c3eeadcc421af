import contextlib

import pytest
from browsing import PATIENCE
from serving import chromium, chromium_path, serving


@pytest.fixture(scope="session")
def server(tmp_path_factory):
    """One for all tests. It must end cleanly, having logged nothing and left no file."""
    folder, log = tmp_path_factory.mktemp("server"), tmp_path_factory.mktemp("log") / "errors.txt"
    with log.open("w") as errors, serving(errors=errors, TMPDIR=str(folder)) as started:
        yield started
    assert (started.process.returncode, log.read_text(), list(folder.iterdir())) == (0, "", [])


@pytest.fixture(scope="module")
def browser():
    """Not for the session: Playwright keeps an event loop running, which other tests would meet."""
    if chromium_path() is None:
        pytest.skip("The page's tests need chromium on the PATH.")
    with chromium() as started:
        yield started


@pytest.fixture(scope="module")
def context(browser):
    with contextlib.closing(browser.new_context(reduced_motion="reduce")) as shared:
        shared.set_default_timeout(PATIENCE)
        yield shared


@pytest.fixture
def visit(context, server):
    """Opens a tab, which must raise no error and ask no other server."""
    pages, faults = [], []

    def open_tab(address):
        pages.append(page := context.new_page())
        home = ("data:", address.partition("#")[0])
        page.on("pageerror", faults.append)
        page.on("console", lambda message: message.type == "error" and faults.append(message.text))
        page.on("request", lambda request: request.url.startswith(home) or faults.append(request.url))
        page.goto(address)
        return page

    yield open_tab
    for page in pages:
        faults.extend(page.locator(".shiny-output-error").all_inner_texts())
        page.close()
    assert faults == []
