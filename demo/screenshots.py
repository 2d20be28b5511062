"""Retakes the pictures in docs/images. `script/screenshots` runs it."""

import asyncio
import io
import sys
from pathlib import Path

from PIL import Image
from playwright.async_api import FloatRect, Page

from .api import DOMAIN
from .browser import go_to_lfdi, logged_in
from .controllers import DASHBOARD
from .household import Options, household, wait_for_costs, wait_for_history
from .lan import METER_ADDRESSES, Lan

_IMAGES = Path(__file__).parents[1] / "docs/images"
_SETTLE_SECONDS = 5
_WIDTH = 1400


async def _save(page: Page, name: str, clip: FloatRect | None) -> None:
    await page.mouse.move(0, 0)
    await asyncio.sleep(_SETTLE_SECONDS)
    image = Image.open(io.BytesIO(await page.screenshot(clip=clip))).convert("RGB")
    image.quantize(256, Image.Quantize.MAXCOVERAGE, kmeans=1).save(_IMAGES / name, optimize=True)


async def _take(python: str) -> None:
    async with household(Options(hour=22), python=python) as (instance, meter):
        api = instance.api
        await wait_for_history(api, 23, 300)
        await wait_for_costs(api, 23, 400)
        async with logged_in(
            instance.url,
            viewport={"width": _WIDTH, "height": 1000},
            device_scale_factor=1.5,
            timezone_id=(await api.get("/api/config"))["time_zone"],
        ) as page:
            await page.evaluate("localStorage.dockedSidebar = JSON.stringify('auto')")
            await page.goto("/energy/electricity")
            await page.get_by_role("heading", name="Energy distribution").wait_for()
            await _save(page, "energy-dashboard.png", _top(530))

            await page.goto(f"/{DASHBOARD}")
            await page.get_by_text("Charge status").wait_for()
            await _save(page, "controllers.png", _top(740))

            [entry] = await api.ws("config_entries/get", domain=DOMAIN)
            await page.goto(f"/config/devices/device/{await api.device_id(entry['entry_id'])}")
            await page.get_by_role("heading", name="Device info").wait_for()
            await _save(page, "device.png", _top(796))

            # The meter's own address is taken, and this step doesn't contact the other.
            await go_to_lfdi(page, METER_ADDRESSES[0], meter.port)
            await asyncio.sleep(_SETTLE_SECONDS)
            await _save(page, "lfdi.png", _around(await page.get_by_role("dialog").bounding_box()))


def _top(height: int) -> FloatRect:
    return FloatRect(x=0, y=0, width=_WIDTH, height=height)


def _around(box: FloatRect | None) -> FloatRect | None:
    return box and FloatRect(
        x=box["x"] - 16, y=box["y"] - 16, width=box["width"] + 32, height=box["height"] + 32
    )


if __name__ == "__main__":
    _IMAGES.mkdir(exist_ok=True)
    with Lan() as lan:
        lan.run(_take(sys.argv[1]))
