"""The smallest function set that uses every hook: it counts a log, and posts to it on leaving."""

import time
from functools import partial

import probatio
from homeassistant.components.number import NumberEntity
from homeassistant.const import Platform
from homeassistant.helpers import selector

from custom_components.sep2_meter.function_sets.part import FunctionSetPart, PartEntity
from custom_components.sep2_meter.issues.monitor import WARNING
from custom_components.sep2_meter.sep2.utility import FunctionSetClient, PollJob
from custom_components.sep2_meter.sep2.utility.values import poll_rate
from tests.sep2.test_writes import log_event

LINK = "ConfigurationLink"


class SampleClient(FunctionSetClient):
    LINKS = (LINK,)

    def __init__(self, directory):
        self.job, self.count = PollJob("sample"), None
        super().__init__(directory)

    def steps(self, found):
        for link in found.links(LINK)[:1]:
            yield self.job, partial(self._read, link)

    async def _read(self, link):
        page = await self.connection.get_all(link.href, "LogEvent")
        self.count = len(page.items)
        self.job.done(time.time(), poll_rate(page.node, link.poll_rate))


class SampleNumber(PartEntity, NumberEntity):
    @property
    def available(self):
        return self.coordinator.client.job.is_fresh(time.time())

    @property
    def native_value(self):
        return self.coordinator.client.count


class SamplePart(FunctionSetPart):
    PLATFORMS = (Platform.NUMBER,)
    ISSUES = {"sample_not_empty": WARNING}  # noqa: RUF012

    @classmethod
    def option_fields(cls, hass, entry):
        return {probatio.Optional("sample_note"): selector.TextSelector()}

    @classmethod
    async def async_check_options(cls, hass, entry, options):
        return "bad_note" if options.get("sample_note") == "bad" else None

    async def async_start(self):
        self.client = SampleClient(self.directory)
        await self.store.async_save({"started": True})
        self.async_run(self.client)

    async def async_leave(self, *, switched_off):
        href = self.directory.found.links(LINK)[0].href
        await self.directory.connection.post(href, log_event(100 + switched_off))

    def async_changed(self):
        if self.client.count is not None:
            self.async_add_entity(Platform.NUMBER, "sample", partial(SampleNumber, self, "sample"))
        super().async_changed()

    def issues(self):
        return {key: {} for key in self.ISSUES if self.client.count}
