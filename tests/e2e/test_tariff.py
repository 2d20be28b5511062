"""The tariff's dialogs in a browser, as a new user meets them."""

import pytest
from playwright.async_api import expect

from demo.api import DOMAIN
from demo.browser import find_chromium, logged_in
from demo.instance import Instance
from simulator import Simulator

from .harness import complaints, on_lan, plugged_in

PAGE = f"/config/integrations/integration/{DOMAIN}"
PHONE, DESKTOP = {"width": 390, "height": 844}, {"width": 1280, "height": 800}


async def press(scope, name):
    await scope.get_by_role("button", name=name, exact=True).first.click()


async def see(scope, text):
    await expect(scope.get_by_text(text).first).to_be_visible(timeout=60_000)


async def add_colorado(page):
    flow = page.locator("dialog-data-entry-flow")
    await press(page, "Add tariff")
    for text in ("Xcel Colorado flat", "These prices date from", "17:00 to 21:00: Peak"):
        await see(flow, text)
        await press(flow, "Next")
    await flow.locator("ha-switch").click()
    await press(flow, "Submit")


async def change_to_free_mornings(page):
    flow, form = page.locator("dialog-data-entry-flow"), page.locator("dialog-form")
    await press(page, "Change tariff")
    await flow.get_by_text("Another tariff").click()
    await press(flow, "Next")
    await see(flow, "Price at all other times")
    await press(flow, "Add")
    await form.get_by_role("textbox", name="Name").fill("Free mornings")
    for group, hour in (("Start", "7"), ("End", "9")):
        field = form.get_by_role("group", name=group).get_by_role("spinbutton", name="hh")
        await field.fill(hour)
        await field.blur()
    await form.get_by_text("Saturday").click()
    await press(form, "Add")
    await press(flow, "Next")
    await see(flow, "“Off-peak” and “Free mornings” overlap")

    await flow.get_by_role("button", name="Edit").last.click()
    await form.get_by_text("January").click()
    await press(form, "Save")
    await press(flow, "Next")
    await see(flow, "07:00 to 09:00: Free mornings, 0 USD per kWh")
    await press(flow, "Next")
    await see(flow, "Set up the Energy dashboard for me")
    await press(flow, "Submit")


@pytest.mark.skipif(not find_chromium(), reason="Chromium is not installed")
@on_lan
async def test_add_a_preset_on_a_phone_and_change_it_at_a_desk(lan, python, tmp_path):
    instance = Instance(tmp_path, python=python, confined=False, time_zone="America/Denver")
    async with plugged_in(lan, Simulator()) as sim, instance as ha, logged_in(ha.url) as page:
        entry_id = await ha.api.add_meter(sim.host, sim.port)
        expected = await ha.api.grid_source(entry_id)
        await page.set_viewport_size(PHONE)
        await page.goto(PAGE)
        await add_colorado(page)
        price = await ha.api.entity_id(entry_id, "price_import")
        assert await ha.api.value(price) in ("0.36441", "0.14501", "0.31559", "0.12718")
        [grid] = (await ha.api.ws("energy/get_prefs"))["energy_sources"]
        assert grid["stat_energy_from"] == expected["stat_energy_from"]
        assert grid["entity_energy_price"] == price

        await page.set_viewport_size(DESKTOP)
        await page.goto(PAGE)
        await change_to_free_mornings(page)
        sensor = await ha.api.entity_id(entry_id, "period_cost_Free mornings")
        assert sensor == "sensor.electricity_meter_tariff_free_mornings_cost"
    assert complaints(ha) == []
