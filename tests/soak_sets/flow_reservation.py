"""A need that changes every ten minutes stands in for a car, which would cost far more."""

import time
from datetime import timedelta

from homeassistant.config_entries import ConfigSubentry
from homeassistant.core import callback
from homeassistant.helpers.event import async_track_time_interval

from custom_components.sep2_meter.const import DOMAIN
from custom_components.sep2_meter.control.reservations import Need
from simulator.flow_reservation import FlowReservations


async def soak(hass, utility, options):
    server, answers = FlowReservations(utility.sim, utility), []
    options["flow_reservation"] = True
    charger = ConfigSubentry(data={}, subentry_type="stand_in", title="Car", unique_id=None)

    @callback
    def ask(_):
        for entry in hass.config_entries.async_loaded_entries(DOMAIN):
            if charger.subentry_id not in entry.subentries:
                hass.config_entries.async_add_subentry(entry, charger)
            if reserver := entry.runtime_data.controllers.reserver:
                end = time.time() // 600 * 600 + 86400
                need = Need(time.time(), end, 10, 7000, end)
                answers.append(reserver.reserve(charger.subentry_id, need).state)

    stop = async_track_time_interval(hass, ask, timedelta(seconds=30))
    yield
    stop()
    asked = server.asked
    assert len({each.mrid for each in asked}) == len(asked) > 6
    assert all(each.cancelled for each in asked[:-1])
    assert "granted" in answers[-5:]
    yield
