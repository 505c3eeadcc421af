"""The server without a browser: whom it answers, and how it starts."""

import asyncio
import http.client
import json
import sys
from unittest.mock import AsyncMock
from urllib.parse import urlsplit

import psutil
import pytest
from starlette.requests import Request
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from jde_lp.observations import MAX_DATA_BYTES
from jde_lp.web.files import Folder


def ask(server, path="/", method="GET", body=None, **headers):
    connection = http.client.HTTPConnection(urlsplit(server.address).netloc, timeout=60)
    try:
        connection.request(method, path, body, {name.replace("_", "-"): value for name, value in headers.items()})
        response = connection.getresponse()
        return response.status, response.read().decode(), response.headers
    finally:
        connection.close()


def socket_to(server, origin):
    return connect(
        f"ws://{urlsplit(server.address).netloc}/websocket/", origin=origin, proxy=None, open_timeout=60, max_queue=None
    )


@pytest.fixture
def files(server):
    """The address of an open tab's folder."""
    with socket_to(server, server.address.rstrip("/")) as socket:
        socket.send(json.dumps({"method": "init", "data": {"link": {"name": "", "value": ""}, "view": "design"}}))
        while not (address := json.loads(socket.recv(60)).get("custom", {}).get("address")):
            pass
        yield f"/{address['files']}"


def test_it_listens_on_loopback_only(server):
    listening = [c.laddr.ip for c in psutil.Process(server.process.pid).net_connections() if c.status == "LISTEN"]
    assert listening == ["127.0.0.1"]


def test_it_answers_its_own_names_and_forbids_other_sources(server):
    port = urlsplit(server.address).port
    for host in (f"127.0.0.1:{port}", f"localhost:{port}"):
        status, _, headers = ask(server, Host=host, Origin=f"http://{host}")
        assert status == 200
    assert "default-src 'self'" in headers["Content-Security-Policy"]
    assert "frame-ancestors 'none'" in headers["Content-Security-Policy"]


@pytest.mark.parametrize("host", ["example.invalid", "localhost.example.invalid", "127.0.0.1.example.invalid:80", ""])
def test_a_foreign_host_is_refused(server, host):
    assert [ask(server, path, Host=host)[0] for path in ("/", "/static/page.js")] == [403, 403]


@pytest.mark.parametrize("origin", ["http://example.invalid", "http://127.0.0.1:1", "null"])
def test_a_foreign_origin_is_refused_also_on_the_websocket(server, files, origin):
    assert ask(server, Origin=origin)[0] == ask(server, f"{files}/data", "POST", b"1", Origin=origin)[0] == 403
    with pytest.raises(InvalidStatus, match="403"), socket_to(server, origin):
        pass


def test_the_browser_names_no_path(server, files, tmp_path):
    named = tmp_path / "named.csv"
    assert ask(server, f"{files}/data?name={named}", "POST", b"1\n")[0] == 204
    assert not named.exists()
    for path in (f"{files}/0", f"{files}/data", "/static/../page.py"):
        assert ask(server, path)[0] == 404
    for path in (f"{files}/named.csv", "/files/other/data", "/session/a/upload/b"):
        assert ask(server, path, "POST", b"1")[0] == 404


def test_an_upload_beyond_the_commands_limit_is_refused_unread(server, files):
    status, text, _ = ask(server, f"{files}/data", "POST", Content_Length=str(MAX_DATA_BYTES + 1))
    assert (status, text) == (413, "The file is larger than the limit of 200 MB.")


def test_an_upload_in_chunks_is_counted_as_it_comes(tmp_path):
    async def status_of(*chunks):
        messages = [{"type": "http.request", "body": chunk, "more_body": bool(chunk)} for chunk in (*chunks, b"")]
        scope = {"type": "http", "method": "POST", "headers": [(b"content-length", b"1")], "query_string": b""}
        return (await folder.answer(Request(scope, AsyncMock(side_effect=messages)), "data")).status_code

    folder, receiver = Folder(tmp_path, tmp_path), AsyncMock()
    folder.accept("data", 10, receiver)
    assert [asyncio.run(status_of(b"12345", last)) for last in (b"67890", b"678901")] == [204, 413]
    (upload,) = receiver.await_args.args
    assert [path.read_bytes() for path in upload.path.parent.iterdir()] == [b"1234567890"]


def test_a_port_in_use(server, cli):
    assert "Choose another with --port" in cli("serve", "--port", urlsplit(server.address).port, code=2)


def test_without_the_extra_it_says_what_to_install(cli, monkeypatch):
    monkeypatch.setitem(sys.modules, "shiny", None)
    assert "pip install '.[web]'" in cli("serve", code=2)
