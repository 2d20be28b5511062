"""Retakes the pictures in docs/images. `script/screenshots` runs it."""

import asyncio
import io
import sys
from collections.abc import Callable
from pathlib import Path

from PIL import Image
from playwright.async_api import FloatRect, Locator, Page

from .api import DOMAIN
from .browser import go_to_lfdi, logged_in
from .controllers import DASHBOARD
from .household import Options, household, wait_for_costs, wait_for_history
from .lan import METER_ADDRESSES, Lan

_IMAGES = Path(__file__).parents[1] / "docs/images"
_CHARGING_SECONDS = 100  # for the graph and the session sensors to have something to show
_SETTLE_SECONDS = 5
_WIDTH = 1400


def _down_to(box: FloatRect) -> FloatRect:
    return FloatRect(x=0, y=0, width=_WIDTH, height=box["y"] + box["height"] + 2)


def _around(box: FloatRect) -> FloatRect:
    return FloatRect(
        x=box["x"] - 16, y=box["y"] - 16, width=box["width"] + 32, height=box["height"] + 32
    )


async def _save(
    page: Page, name: str, subject: Locator, frame: Callable[[FloatRect], FloatRect] = _down_to
) -> None:
    await subject.wait_for()
    await page.mouse.move(0, 0)
    await asyncio.sleep(_SETTLE_SECONDS)
    box = await subject.bounding_box()
    clip = frame(box) if box else None
    image = Image.open(io.BytesIO(await page.screenshot(clip=clip))).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(_IMAGES / name, optimize=True)


async def _take(python: str) -> None:
    async with household(Options(hour=22), python=python) as (instance, meter):
        api = instance.api
        await wait_for_history(api, 23, 300)
        await wait_for_costs(api, 23, 400)
        [entry] = await api.ws("config_entries/get", domain=DOMAIN)
        await asyncio.sleep(_CHARGING_SECONDS)
        async with logged_in(
            instance.url,
            viewport={"width": _WIDTH, "height": 1000},
            device_scale_factor=1.5,
            timezone_id=(await api.get("/api/config"))["time_zone"],
        ) as page:
            await page.evaluate("localStorage.dockedSidebar = JSON.stringify('auto')")
            await page.goto("/energy/electricity")
            await _save(page, "energy-dashboard.png", page.locator("hui-energy-usage-graph-card"))

            await page.goto(f"/{DASHBOARD}")
            await _save(page, "controllers.png", page.locator("hui-calendar-card"))

            await page.goto(f"/config/devices/device/{await api.device_id(entry['entry_id'])}")
            # Projected demand comes next, and has no value for up to a quarter of an hour.
            last = page.get_by_role("listitem").filter(has_text="Price tier").first
            await _save(page, "device.png", last)

            # The meter's own address is taken, and this step doesn't contact the other.
            await go_to_lfdi(page, METER_ADDRESSES[0], meter.port)
            await _save(page, "lfdi.png", page.get_by_role("dialog"), _around)


if __name__ == "__main__":
    _IMAGES.mkdir(exist_ok=True)
    with Lan() as lan:
        lan.run(_take(sys.argv[1]))
