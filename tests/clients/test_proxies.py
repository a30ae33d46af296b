"""The Python client and the proxies that the environment names."""

import threading
from collections.abc import Iterator
from http.server import BaseHTTPRequestHandler, HTTPServer

import pytest

from conftest import Server
from retroheat import Client


@pytest.fixture
def proxied(server: Server, monkeypatch: pytest.MonkeyPatch) -> Iterator[list[str]]:
    """The URLs that reach a stand-in for a proxy, which answers them itself."""
    seen: list[str] = []

    class Proxy(BaseHTTPRequestHandler):
        def do_GET(self) -> None:
            seen.append(self.path)
            self.send_response(200)
            self.end_headers()

    with HTTPServer(("127.0.0.1", 0), Proxy) as proxy:
        for name in ("no_proxy", "NO_PROXY"):
            monkeypatch.delenv(name, raising=False)
        for name in ("http_proxy", "all_proxy"):
            monkeypatch.setenv(name, f"http://127.0.0.1:{proxy.server_port}")
        threading.Thread(target=proxy.serve_forever).start()
        yield seen
        proxy.shutdown()


def test_a_server_on_this_machine_is_reached_directly(server: Server, proxied: list[str]) -> None:
    for host in ("127.0.0.1", "LOCALHOST", "127.1", "0.0.0.0"):
        with Client(server.url.replace("127.0.0.1", host), server.token, patience=0) as client:
            answer = client.request("GET", "jobs")
            assert proxied == [] and answer.json()["jobs"] == []


def test_any_other_server_is_reached_through_the_proxy(proxied: list[str]) -> None:
    with Client("http://localhost.invalid", patience=0) as client:
        client.request("GET", "jobs")
    assert proxied == ["http://localhost.invalid/v1/jobs"]
