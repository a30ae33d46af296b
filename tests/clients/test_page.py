"""The web page in headless Chromium."""

import io

import numpy as np
import pytest
from numpy.typing import NDArray
from playwright.sync_api import Page, expect

from conftest import Server

PICTURE = "canvas => canvas.toDataURL()"
PANELS = ["Measurement", "Model", "Residual", "Reconstruction"]


def fill_in(page: Page, frame: NDArray[np.float64], name: str, diffusivity: str = "4") -> None:
    file = io.BytesIO()
    np.savetxt(file, frame, "%.3f", ",")
    page.set_input_files("#observation", {"name": "frame.csv", "mimeType": "text/csv", "buffer": file.getvalue()})
    for field, text in {"diffusivity": diffusivity, "end-time": "1", "pixel-size": "1", "name": name}.items():
        page.fill(f"#{field}", text)
    page.keyboard.press("Enter")


def test_a_file_is_shown_and_an_error_stands_beside_its_field(page: Page, frame: NDArray[np.float64]) -> None:
    fill_in(page, frame, "plate", diffusivity="-4")
    expect(page.locator("#diffusivity")).to_have_attribute("aria-invalid", "true")
    expect(page.locator("#diffusivity-error")).not_to_be_empty()
    expect(page.get_by_text("One frame of 40 × 32 pixels")).to_be_visible()
    expect(page.locator("#image")).to_be_visible()


def test_an_upload_gives_its_source_and_its_name_stays_text(page: Page, frame: NDArray[np.float64]) -> None:
    name = "<b>plate</b> & 'co'"
    fill_in(page, frame, name)
    expect(page.locator("#panels[data-drawings] h3")).to_have_text(PANELS)
    expect(page.locator("#job-name")).to_have_text(name)
    expect(page.locator("#jobs .name")).to_have_text(name)
    expect(page.locator("#command pre")).to_contain_text("-F observation=@observation")
    assert float(page.locator("#sources td").first.inner_text().split()[0]) == pytest.approx(14, abs=0.1)
    with page.expect_download() as download:
        page.get_by_role("button", name="overview.png").click()
    assert download.value.path().read_bytes().startswith(b"\x89PNG")
    page.click("#reuse")
    expect(page.locator("#new-job")).to_be_visible()
    expect(page.locator("#name")).to_have_value(name)


def test_a_job_is_cancelled_or_followed_across_a_restart(
    page: Page, server: Server, frame: NDArray[np.float64]
) -> None:
    fill_in(page, frame, "stuck")
    page.click("#cancel")
    expect(page.locator("#job-state")).to_have_text("cancelled")
    page.get_by_role("link", name="New job").click()
    page.click("#run")
    expect(page.locator("#phase")).to_contain_text("Phase:")
    page.reload()
    expect(page.locator("#phase")).to_contain_text("Phase:")
    server.kill()
    expect(page.locator("#offline")).to_be_visible()
    server.start()
    expect(page.locator("#job-state")).to_have_text("succeeded")
    expect(page.locator("#latest-residual")).not_to_be_empty()


def test_an_example_runs_on_a_narrow_screen(page: Page) -> None:
    page.set_viewport_size({"width": 360, "height": 700})
    page.locator(".example").first.press("Enter")
    expect(page.locator("#panels[data-drawings] canvas")).to_have_count(4)
    expect(page.locator("#source-table tbody tr")).to_have_count(5)
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_a_solid_turns_and_is_sliced_by_keyboard(page: Page, server: Server) -> None:
    spec = {
        "kind": "simulate",
        "geometry": {"box": [2, 1, 1]},
        "discretization": {"size": [16, 10, 10]},
        "model": {"diffusivity": 0.03, "end_time": 1},
        "initial": {"sources": [{"position": [1.4, 0.5, 0.5], "heat": 1, "width": 0.2}]},
    }
    page.click(f"#link-{server.client.submit(spec).id}")
    canvas = page.locator("#panels[data-drawings] canvas").first
    for control, key in [(canvas, "ArrowLeft"), (page.get_by_label("Slice position"), "PageUp")]:
        before, drawings = canvas.evaluate(PICTURE), page.locator("#panels").get_attribute("data-drawings")
        control.press(key)
        expect(page.locator("#panels")).not_to_have_attribute("data-drawings", drawings or "")
        assert canvas.evaluate(PICTURE) != before
