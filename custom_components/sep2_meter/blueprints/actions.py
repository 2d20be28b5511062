"""The actions that the blueprints call. A controller's code is loaded only when it is needed."""

from typing import Any

import probatio
from homeassistant.core import HomeAssistant, ServiceCall, ServiceResponse, SupportsResponse
from homeassistant.exceptions import Unauthorized
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.service import verify_domain_control
from homeassistant.helpers.storage import Store

from ..const import DOMAIN
from ..late import async_load
from ..storage import SHED_LOADS
from ..text import async_load_texts


def _numbers(*names: str, least: float | None = None) -> dict[Any, Any]:
    number = probatio.All(probatio.Coerce(float), probatio.Range(min=least))
    return {probatio.Optional(name): number for name in names}


_SHED_LOADS = probatio.Schema(
    {probatio.Required("guard"): cv.string, probatio.Optional("add", default=list): cv.entity_ids}
)
_GUARD_INPUTS = probatio.Schema(
    {
        probatio.Required("projected_demand"): cv.entity_id,
        probatio.Required("loads"): cv.entity_ids,
        probatio.Optional("safe_state"): probatio.In(("restore", "hold", "shed")),
        **_numbers("limit", "max_age", "step_delay", "restore_margin", "restore_delay", least=0),
        probatio.Optional("booting"): cv.boolean,
    }
)
_EV_INPUTS = probatio.Schema(
    {
        probatio.Required("grid_power"): cv.entity_id,
        probatio.Required("charger_current"): cv.entity_id,
        probatio.Optional("mode"): probatio.In(("surplus", "minimum", "fast")),
        **_numbers("import_limit", "start_delay", "stop_delay", least=0),
        **_numbers("voltage", "phases", "min_current", "max_current", least=1),
        **_numbers("max_age", "max_starts", "response_time", least=1),
        probatio.Optional("price_limit"): probatio.Coerce(float),
    },
    extra=probatio.ALLOW_EXTRA,
)
_BATTERY_INPUTS = probatio.Schema(
    {
        probatio.Required("grid_power"): cv.entity_id,
        probatio.Required("state_of_charge"): cv.entity_id,
        probatio.Optional("mode"): probatio.In(("hold", "shave")),
        **_numbers("target", "safe_power", "cheap_price", "high_price"),
        **_numbers("peak_limit", "max_charge_power", "max_discharge_power", least=0),
        **_numbers("min_soc", "max_soc", "keep_alive", least=0),
        **_numbers("max_age", "response_time", "deadband", least=1),
    },
    extra=probatio.ALLOW_EXTRA,
)
# An action that lasts as long as its automation: its inputs, and the function that it runs.
_RUNS = {
    "run_peak_guard": (_GUARD_INPUTS, "control.peak.action:async_run_guard"),
    "run_ev_charging": (_EV_INPUTS, "control.car.action:async_run_charging"),
    "run_battery": (_BATTERY_INPUTS, "control.battery.action:async_run_battery"),
}


async def _async_run(call: ServiceCall) -> None:
    """These command any entity that they are given, so only admins may call them."""
    # `async_register_admin_service` would make a task that start-up and shutdown wait for.
    if call.context.user_id:
        user = await call.hass.auth.async_get_user(call.context.user_id)
        if user is None or not user.is_admin:
            raise Unauthorized(context=call.context)
    run = await async_load(call.hass, _RUNS[call.service][1])
    # An automation may call while the integration is still being set up.
    await async_load_texts(call.hass)
    await run(call.hass, call.data["automation"], call.data["inputs"])


async def async_setup_blueprint_actions(hass: HomeAssistant) -> None:
    """Register them."""
    for name, (inputs, _) in _RUNS.items():
        schema = probatio.Schema(
            {probatio.Required("automation"): cv.entity_id, probatio.Required("inputs"): inputs}
        )
        hass.services.async_register(DOMAIN, name, _async_run, schema)
    store = Store[dict[str, Any]](hass, 1, f"{DOMAIN}.shed_loads")
    claims = await store.async_load() or {}
    hass.data[SHED_LOADS] = (store, claims)

    async def shed_loads() -> Any:
        return (await async_load(hass, "control.shed_loads:get_shed_loads"))(hass)

    @verify_domain_control(DOMAIN)
    async def track(call: ServiceCall) -> ServiceResponse:
        shed = await shed_loads()
        return {"loads": await shed.async_track(call.data["guard"], call.data["add"])}

    # Somebody may switch a shed load on before its guard first calls.
    if claims:
        await shed_loads()
    hass.services.async_register(
        DOMAIN, "track_shed_loads", track, _SHED_LOADS, SupportsResponse.ONLY
    )
