"""A real server for each test. RETROHEAT_PROGRAM names the built program."""

import os
import shutil
import socket
import subprocess
from collections.abc import Iterator
from pathlib import Path

import numpy as np
import pytest
from numpy.typing import NDArray
from playwright.sync_api import Page, expect, sync_playwright

from retroheat import Client

FLAGS = "--enable-unsafe-swiftshader --disable-quic --disable-background-networking --disable-component-update"
expect.set_options(timeout=60_000)


class Server:
    token = "secret"

    def __init__(self, folder: Path) -> None:
        with socket.create_server(("127.0.0.1", 0)) as free:
            address = f"127.0.0.1:{free.getsockname()[1]}"
        self.url = f"http://{address}"
        self.command = [os.environ["RETROHEAT_PROGRAM"], "serve", "--listen", address, "--data-dir", str(folder)]
        self.client = Client(self.url, self.token)
        self.start("solve@stuck=hang,solve@broken=panic")

    def start(self, faults: str = "") -> None:
        environment = {**os.environ, "RETROHEAT_FAULTS": faults, "RETROHEAT_TOKEN": self.token}
        self.process = subprocess.Popen(self.command, env=environment)
        self.client.request("GET", "jobs")

    def kill(self) -> None:
        self.process.kill()
        self.process.wait()


@pytest.fixture
def server(tmp_path: Path, monkeypatch: pytest.MonkeyPatch) -> Iterator[Server]:
    monkeypatch.setenv("no_proxy", "127.0.0.1")
    server = Server(tmp_path / "data")
    with server.client:
        yield server
    server.kill()


@pytest.fixture
def page(server: Server, request: pytest.FixtureRequest) -> Iterator[Page]:
    """Headless Chromium. RETROHEAT_SCREENSHOTS names a folder for each test's last view."""
    faults: list[str] = []
    with sync_playwright() as playwright:
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS.split())
        page = browser.new_page(viewport={"width": 1400, "height": 900})
        page.on("pageerror", lambda error: faults.append(error.message))
        page.on("console", lambda line: faults.extend([line.text] if "Security Policy" in line.text else []))
        page.on("request", lambda sent: faults.extend([] if server.url in sent.url else [sent.url]))
        page.goto(server.url)
        page.locator("#token").fill(server.token)
        page.keyboard.press("Enter")
        yield page
        if folder := os.environ.get("RETROHEAT_SCREENSHOTS"):
            page.screenshot(path=Path(folder, f"{request.node.name}.png"), full_page=True)
    assert faults == []


@pytest.fixture
def frame() -> NDArray[np.float64]:
    """Pixels of size 1 at t = 1 with κ = 4, after a source of heat 300 at (14, 17), over an ambient of 20."""
    y, x = np.mgrid[:32, :40] + 0.5
    field = 300 * np.exp(-((x - 14) ** 2 + (y - 17) ** 2) / 18) / (18 * np.pi)
    return np.asarray(20 + field + np.random.default_rng(1).normal(0, 0.03, x.shape))
