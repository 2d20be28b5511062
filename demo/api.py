"""Home Assistant's REST and websocket APIs."""

import asyncio
from collections.abc import Awaitable, Callable
from datetime import datetime
from typing import Any

import aiohttp

DOMAIN = "sep2_meter"
USERNAME = PASSWORD = "demo"


class DemoError(Exception):
    """Home Assistant did not do what was asked."""


async def until[T](check: Callable[[], Awaitable[T | None]], what: str, seconds: float = 120) -> T:
    """Return the first truthy result of a check."""
    deadline = asyncio.get_running_loop().time() + seconds
    while not (result := await check()):
        if asyncio.get_running_loop().time() > deadline:
            raise DemoError(f"Waited {seconds:.0f} s in vain for {what}")
        await asyncio.sleep(0.5)
    return result


class Api:
    """A client that acts as the owner, once `onboard` has made one."""

    def __init__(self, session: aiohttp.ClientSession, url: str) -> None:
        self._session = session
        self.url = url
        self.token = ""

    async def onboard(self) -> None:
        """Make the first user, and take a token that outlasts any demo."""
        user = {"name": "Demo", "username": USERNAME, "password": PASSWORD, "language": "en"}
        made = await self.post("/api/onboarding/users", client_id=f"{self.url}/", **user)
        await self.redeem(made["auth_code"])
        self.token = await self.ws("auth/long_lived_access_token", client_name="Demo", lifespan=365)

    async def redeem(self, code: str) -> None:
        """Act as the user whose login gave this code."""
        grant = {"grant_type": "authorization_code", "code": code, "client_id": f"{self.url}/"}
        self.token = (await self._request("POST", "/auth/token", data=grant))["access_token"]

    async def get(self, path: str) -> Any:
        """GET JSON."""
        return await self._request("GET", path)

    async def post(self, path: str, /, **body: Any) -> Any:
        """POST JSON."""
        return await self._request("POST", path, json=body)

    async def delete(self, path: str) -> Any:
        """DELETE, and return the JSON of the reply."""
        return await self._request("DELETE", path)

    async def ws(self, command: str, /, **fields: Any) -> Any:
        """Send one websocket command, and return its result."""
        async with self._session.ws_connect(f"{self.url}/api/websocket", max_msg_size=0) as socket:
            await socket.receive_json()
            await socket.send_json({"type": "auth", "access_token": self.token})
            await socket.receive_json()
            await socket.send_json({"id": 1, "type": command, **fields})
            reply = await socket.receive_json()
        if not reply["success"]:
            raise DemoError(f"{command}: {reply['error']['message']}")
        return reply["result"]

    async def start_flow(self) -> Any:
        """Begin to add a meter."""
        return await self.post("/api/config/config_entries/flow", handler=DOMAIN)

    async def answer(self, step: dict[str, Any], /, **fields: Any) -> Any:
        """Submit a step of a config flow, and return the next."""
        return await self.post(f"/api/config/config_entries/flow/{step['flow_id']}", **fields)

    async def add_meter(self, host: str, port: int) -> str:
        """Add a meter with a new certificate, and return its entry's id."""
        step = await self.answer(await self.start_flow(), host=host, port=port)
        return await self.finish_flow(step)

    async def finish_flow(self, menu: dict[str, Any]) -> str:
        """Go from the certificate menu to an entry, and return its id."""
        step = await self.answer(await self.answer(menu, next_step_id="generate"))
        if step["type"] != "create_entry":
            raise DemoError(f"The meter was not added: {step.get('errors') or step.get('reason')}")
        return str(step["result"]["entry_id"])

    async def add_subentry(self, entry_id: str, kind: str, *answers: dict[str, Any]) -> None:
        """Add a tariff or a controller to a meter, with one answer for each step of its dialog."""
        flows = "/api/config/config_entries/subentries/flow"
        step = await self.post(flows, handler=[entry_id, kind])
        for answer in answers:
            step = await self.post(f"{flows}/{step['flow_id']}", **answer)
        if step["type"] != "create_entry":
            raise DemoError(f"The {kind} was not added: {step.get('errors') or step.get('reason')}")

    async def entity_id(self, entry_id: str, key: str) -> str:
        """Wait for an entity of a meter, such as `power`, and return its id."""

        async def registered() -> str | None:
            entities = await self.ws("config/entity_registry/list")
            ids = {each["unique_id"]: each["entity_id"] for each in entities}
            return ids.get(f"{entry_id}_{key}")

        return await until(registered, f"the entity {key}")

    async def device_id(self, entry_id: str) -> str:
        """Return the id of a meter's main device."""
        entity_id = await self.entity_id(entry_id, "power")
        return str((await self.ws("config/entity_registry/get", entity_id=entity_id))["device_id"])

    async def value(self, entity_id: str) -> str:
        """Wait until an entity has a value, and return it."""

        async def known() -> str | None:
            states = {each["entity_id"]: each["state"] for each in await self.get("/api/states")}
            state = states.get(entity_id)
            return None if state in ("unknown", "unavailable") else state

        return await until(known, f"a value of {entity_id}")

    async def grid_source(self, entry_id: str) -> dict[str, Any]:
        """Return a meter as a source for the Energy dashboard."""
        return {
            "type": "grid",
            "stat_energy_from": await self.entity_id(entry_id, "energy_import"),
            "stat_energy_to": await self.entity_id(entry_id, "energy_export"),
            "power_config": {"stat_rate": await self.entity_id(entry_id, "power")},
            "cost_adjustment_day": 0,  # required before 2026.12
        }

    async def hours(self, statistic_ids: list[str], since: datetime) -> Any:
        """Return hourly statistics by id."""
        return await self.ws(
            "recorder/statistics_during_period",
            statistic_ids=statistic_ids,
            start_time=since.isoformat(),
            period="hour",
            types=["change"],
        )

    async def _request(self, method: str, path: str, **options: Any) -> Any:
        headers = {"Authorization": f"Bearer {self.token}"} if self.token else {}
        async with self._session.request(
            method, self.url + path, headers=headers, **options
        ) as response:
            if not response.ok:
                raise DemoError(f"{method} {path}: {response.status} {await response.text()}")
            return await response.json()
