"""From a dropped file to an answer, with the page alone."""

import io
import json
from pathlib import Path
from typing import Any

import numpy as np
import pytest
from numpy.typing import NDArray
from playwright.sync_api import Locator, Page, expect

from conftest import Server

Array = NDArray[np.float64]
BRIGHTEST = """canvas => {
  const { data } = canvas.getContext("2d").getImageData(0, 0, canvas.width, canvas.height);
  let best = 0;
  for (let k = 0; k < data.length; k += 4) if (data[k + 1] > data[best + 1]) best = k;
  return [((best / 4) % canvas.width) / canvas.width, best / 4 / canvas.width / canvas.height];
}"""


def drop(page: Page, files: dict[str, Array | bytes], field: str = "#observation") -> None:
    def content(file: Array | bytes) -> bytes:
        if isinstance(file, bytes):
            return file
        np.save(saved := io.BytesIO(), file)
        return saved.getvalue()

    payloads: Any = [{"name": name, "mimeType": "", "buffer": content(file)} for name, file in files.items()]
    page.set_input_files(field, payloads)


def fill(page: Page, **texts: str) -> None:
    for field, text in texts.items():
        page.fill(f"#{field.replace('_', '-')}", text)


def on_screen(image: Locator, column: float, row: float) -> tuple[float, float]:
    """The tests' frames are 40 pixels wide."""
    image.scroll_into_view_if_needed()
    box = image.bounding_box()
    assert box
    return box["x"] + column * box["width"] / 40, box["y"] + row * box["width"] / 40


def drag(page: Page, tool: str, *places: tuple[float, float]) -> None:
    page.get_by_label(tool).check()
    first, *rest = (on_screen(page.locator("#image"), *place) for place in places)
    page.mouse.move(*first)
    page.mouse.down()
    for place in rest:
        page.mouse.move(*place, steps=4)
    page.mouse.up()


def solved(page: Page, server: Server) -> dict[str, Any]:
    expect(page.locator("#panels[data-drawings]")).to_be_visible()
    return server.client.job(page.url.split("/")[-1]).result().document


@pytest.fixture
def recording() -> Array:
    """A flash at frame 2.5 and at pixel (12, 9), with κ = 0.5 pixels² a frame."""
    y, x = np.mgrid[:32, :40] + 0.5
    variance = 1 + np.maximum(np.arange(12) - 2.5, 0)[:, None, None]
    rise = 300 * (variance > 1) * np.exp(-((x - 12) ** 2 + (y - 9) ** 2) / (2 * variance)) / (2 * np.pi * variance)
    return np.asarray(20 + rise + np.random.default_rng(2).normal(0, 0.03, rise.shape))


def test_a_folder_is_played_the_right_way_up_and_solved_with_nothing_known(
    page: Page, server: Server, recording: Array, tmp_path: Path
) -> None:
    (folder := tmp_path / "shot").mkdir()
    for number, frame in enumerate(recording):
        np.savetxt(folder / f"frame{number}.csv", frame, "%.3f", ",")
    page.set_input_files("#folder", folder)
    expect(page.get_by_text("12 frames of 40 × 32 pixels")).to_be_visible()
    page.get_by_role("slider", name="Frame").fill("4")
    assert page.locator("#image").evaluate(BRIGHTEST) == pytest.approx([12 / 40, 9 / 32], abs=0.04)
    page.mouse.click(*on_screen(page.locator("#image"), 12.5, 9.5))
    expect(page.locator("#tool-outcome .chart")).to_contain_text("Column 12, row 9, over the frames")
    page.click("#run")
    assert solved(page, server)["estimates"]["/model/diffusivity"]["value"] == pytest.approx(0.5, abs=0.01)
    expect(page.locator("#job-name")).to_have_text("shot")
    expect(page.locator(".verdict")).to_contain_text("1 source")
    expect(page.locator("#estimates")).to_contain_text("diffusivity (px²/frame)")
    expect(page.locator("#source-table")).to_contain_text("12.0, 9.0")


def test_a_region_a_scale_and_a_material_give_joules(page: Page, server: Server, frame: Array) -> None:
    frame[:6, 30:] += 9
    drop(page, {"clamped.npy": frame})
    drag(page, "Leave out", (28, 0.1), (39.9, 8))
    drag(page, "Keep a region", (1, 1), (39, 1), (39, 31), (1, 31), (1, 2))
    drag(page, "Set the scale", (5, 25), (35, 25))
    fill(page, known_length="30", end_time="1")
    page.select_option("#material", "Stainless steel")
    fill(page, thickness="2")
    page.click("#run")
    result = solved(page, server)
    [source] = result["sources"]
    assert source["pixel"] == pytest.approx([14, 17], abs=0.1) and result["fit"]["readings"]["excluded"] > 180
    assert source["heat"] == pytest.approx(300 * 2 * 3.8e-3, rel=0.03)
    assert source["heat_std"] == pytest.approx(source["heat"] * 0.15 / 3.8, rel=0.05)
    expect(page.locator("#source-table thead")).to_contain_text("Heat (J)")
    page.click("#reuse")
    expect(page.locator("#diffusivity")).to_have_value("3.9 ± 0.3")


def test_the_keyboard_draws_a_region_on_a_narrow_screen(page: Page, frame: Array) -> None:
    page.set_viewport_size({"width": 360, "height": 700})
    drop(page, {"frame.npy": frame})
    page.get_by_label("Leave out").press("Space")
    for key in ["Enter", "Shift+ArrowRight", "ArrowUp", "ArrowUp", "Enter"]:
        page.locator("#image").press(key)
    corners = [[20.5, 16.5], [30.5, 16.5], [30.5, 14.5], [20.5, 14.5]]
    assert json.loads(page.locator("#region").input_value()) == {"exclude": [corners]}
    assert page.evaluate("document.documentElement.scrollWidth") <= 360


def test_clicked_pairs_place_an_image_on_a_part(page: Page, server: Server, frame: Array) -> None:
    drop(page, {"frame.npy": frame})
    points = [[100, 50], [120, 50], [100, 66], [120, 66]]
    polyline = "".join(f"10\n{x}\n20\n{y}\n" for x, y in [*points[:2], *points[:1:-1]])
    drawing = f"0\nSECTION\n2\nENTITIES\n0\nLWPOLYLINE\n90\n4\n70\n1\n{polyline}0\nENDSEC\n0\nEOF\n"
    drop(page, {"plate.dxf": drawing.encode()}, "#geometry")
    part = page.locator("#part [data-drawings] canvas")
    expect(part).to_be_visible()
    page.get_by_label("Place on the part").check()
    for x, y in points:
        page.mouse.click(
            *on_screen(page.locator("#image"), min(2 * (x - 100), 39.95) + 0.02, 0.998 * 2 * (66 - y) + 0.02)
        )
        box = part.bounding_box()
        assert box
        width = box["width"] - 66
        part.click(position={"x": 52 + width * (x - 100) / 20 + 3, "y": 14 + width * (66 - y) / 20 - 3})
    assert [match["point"] for match in json.loads(page.locator("#pairs").input_value())] == points
    fill(page, diffusivity="1", end_time="1")
    page.click("#run")
    assert solved(page, server)["sources"][0]["position"] == pytest.approx([107, 57.5], abs=0.1)


def test_a_misfit_is_the_verdict_and_its_remedy_is_one_click(page: Page, server: Server, frame: Array) -> None:
    drop(page, {"frame.npy": frame})
    fill(page, diffusivity="4", end_time="1", pixel_size="1", ambient="20.3")
    page.click("#run")
    expect(page.locator(".verdict.doubtful")).to_contain_text("does not fit")
    page.get_by_role("link", name="What this means").first.click()
    expect(page.locator("#read-the-warnings")).to_be_in_viewport()
    page.go_back()
    page.get_by_role("button", name="Estimate the ambient, and run again").click()
    expect(page.locator(".verdict.sound")).to_contain_text("1 source, and the model fits")
    assert solved(page, server)["fit"]["ambient"] == pytest.approx(20, abs=0.01)


def test_the_wheel_and_the_palette_change_the_panels_together(page: Page, server: Server, frame: Array) -> None:
    spec = {"model": {"diffusivity": 4, "end_time": 1, "ambient": 20}, "observation": {"pixel_size": 1}}
    page.click(f"#link-{server.client.submit(spec, observation=frame).id}")
    panels = page.locator("#panels[data-drawings] canvas")
    panels.first.hover()
    acts = [lambda: page.mouse.wheel(0, -300), lambda: page.get_by_label("Palette").select_option("White hot")]
    for act, changes in zip(acts, [[True] * 4, [True, True, False, True]], strict=True):
        before = panels.evaluate_all("all => all.map(canvas => canvas.toDataURL())")
        drawings = page.locator("#panels").get_attribute("data-drawings")
        act()
        expect(page.locator("#panels")).not_to_have_attribute("data-drawings", drawings or "")
        after = panels.evaluate_all("all => all.map(canvas => canvas.toDataURL())")
        assert [a != b for a, b in zip(before, after, strict=True)] == changes


def test_a_batch_names_its_jobs_and_carries_on_past_a_broken_file(page: Page, frame: Array) -> None:
    drop(page, {"a.npy": frame, "broken.csv": b"no numbers", "b.npy": frame})
    fill(page, diffusivity="4", end_time="1", pixel_size="1")
    page.click("#run")
    expect(page.locator("#batch-state")).to_contain_text("2 sent. These were refused:\nbroken.csv")
    expect(page.locator("#jobs .name")).to_have_text(["b.npy", "a.npy"])
