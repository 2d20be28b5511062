"""The actions that the shipped blueprints call. A controller's code loads with its first call."""

import probatio
from homeassistant.core import HomeAssistant, ServiceCall, callback
from homeassistant.exceptions import Unauthorized
from homeassistant.helpers import config_validation as cv
from homeassistant.helpers.importlib import async_import_module

from ..const import DOMAIN

_INPUTS = probatio.Schema(
    {
        probatio.Required("grid_power"): cv.entity_id,
        probatio.Required("charger_current"): cv.entity_id,
        probatio.Optional("mode"): probatio.In(("surplus", "minimum", "fast")),
        **{
            probatio.Optional(name): probatio.All(probatio.Coerce(float), probatio.Range(min=least))
            for least, names in (
                (0, ("import_limit", "start_delay", "stop_delay")),
                (1, ("voltage", "phases", "min_current", "max_current")),
                (1, ("max_age", "max_starts", "response_time")),
            )
            for name in names
        },
        probatio.Optional("price_limit"): probatio.Coerce(float),
    },
    extra=probatio.ALLOW_EXTRA,
)
_SCHEMA = probatio.Schema(
    {probatio.Required("automation"): cv.entity_id, probatio.Required("inputs"): _INPUTS}
)


@callback
def async_setup_control_actions(hass: HomeAssistant) -> None:
    """Register them. They command any entity that they are given, so only admins may call."""

    async def run_ev_charging(call: ServiceCall) -> None:
        # `async_register_admin_service` would make a task that start-up and shutdown wait for.
        if call.context.user_id:
            user = await hass.auth.async_get_user(call.context.user_id)
            if user is None or not user.is_admin:
                raise Unauthorized(context=call.context)
        module = await async_import_module(hass, f"{__package__}.car.action")
        await module.async_run_charging(hass, call.data["automation"], call.data["inputs"])

    hass.services.async_register(DOMAIN, "run_ev_charging", run_ev_charging, _SCHEMA)
