"""The actions that the blueprints call. A controller's code is loaded only when it is needed."""

from typing import Any

import probatio
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.importlib import async_import_module
from homeassistant.helpers.service import verify_domain_control
from homeassistant.helpers.storage import Store

from ..const import DOMAIN

_CONTROL = f"{__package__.rpartition('.')[0]}.control"
_SHED_LOADS = probatio.Schema(
    {probatio.Required("guard"): cv.string, probatio.Optional("add", default=list): cv.entity_ids}
)


async def async_setup_blueprint_actions(hass: HomeAssistant) -> None:
    """Register them."""
    store = Store[dict[str, Any]](hass, 1, f"{DOMAIN}.shed_loads")
    claims = await store.async_load() or {}
    record: Any = None

    async def shed_loads() -> Any:
        nonlocal record
        module = await async_import_module(hass, f"{_CONTROL}.shed_loads")
        record = record or module.ShedLoads(hass, store, claims)
        return record

    @verify_domain_control(DOMAIN)
    async def track(call: ServiceCall) -> ServiceResponse:
        return {
            "loads": await (await shed_loads()).async_track(call.data["guard"], call.data["add"])
        }

    # Somebody may switch a shed load on before its guard first calls.
    if claims:
        await shed_loads()
    hass.services.async_register(
        DOMAIN, "track_shed_loads", track, _SHED_LOADS, SupportsResponse.ONLY
    )
