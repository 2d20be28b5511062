"""Plays a CSIP-AUS client procedure: steps wait for events, and then act on the server."""

import asyncio
import time
from fnmatch import fnmatchcase

from simulator.csipaus import CsipAusServer
from simulator.csipaus.server import V1_2, V1_3
from tests.plugins import hooks

from . import actions, checks
from .scope import missing_for
from .sets import SETS
from .variables import resolved

# How long the operator takes to say "proceed", and a request that is left out would have taken.
_PAUSE = 90
# The official runner, cactus-runner, looks at its waits this often: on average half of it late.
_PERIOD = 10


class Run:
    """One playing of a procedure, on a simulator."""

    def __init__(self, procedure, sim, name):
        self.procedure, self.sim, self.name = procedure, sim, name
        self.server = CsipAusServer(sim, V1_3 if "v1.3" in procedure.target_versions else V1_2)
        self.site = self.server.site
        self.tagged = {}
        self.enabled, self.removed = set(), set()
        self.step = self.began = self.outage = None
        self.timers = []
        self.finished = asyncio.Event()
        self.failures, self.left_out = set(), set()
        self.requests = []
        """Those since the procedure began."""
        self.on_change = lambda: None
        self.operator = None
        """A coroutine function: what a person does before saying "proceed"."""
        self._tasks = []
        for serve in hooks(SETS, "serve"):
            serve(self)
        self._act(procedure.preconditions.init_actions)

    def begin(self):
        """Preconditions are taken as met, unless a function set has checked them."""
        self.began = time.time()
        self.sim.faults.add(self._serve)
        self._act(self.procedure.preconditions.actions)
        self.enable(next(iter(self.procedure.steps)))

    def mentions(self, *words):
        """Whether any of the words is in the procedure's steps or criteria."""
        text = f"{self.procedure.steps} {self.procedure.criteria}"
        return any(each in text for each in words)

    def check_preconditions(self, kind):
        """Judge those whose type begins so."""
        checks = self.procedure.preconditions.checks or ()
        self.failures.update(self._amiss(each for each in checks if each.type.startswith(kind)))

    @property
    def over(self):
        """A procedure that doesn't end itself is ended by the operator, once all is well."""
        criteria = self.procedure.criteria.checks
        return self.finished.is_set() or not (self.enabled or self._amiss(criteria))

    async def end(self):
        """Stop, and judge by the criteria."""
        self.finished.set()
        for each in self.timers:
            each.cancel()
        for each in self._tasks:
            if each.done():
                each.result()
            each.cancel()
        self.failures.update(self._amiss(self.procedure.criteria.checks))

    def enable(self, name):
        if name in self.enabled | self.removed:
            return
        self.enabled.add(name)
        event = self.procedure.steps[name].event
        if event.type in ("wait", "proceed") or any(map(self.leaves_out, _needs(event))):
            self._tasks.append(asyncio.create_task(self._wait(name, event)))

    def remove(self, name):
        self.enabled.discard(name)
        self.removed.add(name)

    def leaves_out(self, need):
        """Whether something is beyond the integration, which is then noted."""
        if feature := missing_for(need):
            self.left_out.add(feature)
        return bool(feature)

    @property
    def open_steps(self):
        """Those not done. One that is left out may still be sitting out its pause at the end."""
        steps = self.procedure.steps
        skipped = {n for n in self.enabled if any(map(missing_for, _needs(steps[n].event)))}
        return steps.keys() - self.removed - skipped

    async def _wait(self, name, event):
        await asyncio.sleep(event.parameters.get("duration_seconds", _PAUSE) + _PERIOD / 2)
        if event.type == "proceed" and self.operator:
            await self.operator()
        while name in self.enabled and not self._fire(name):  # noqa: ASYNC110
            await asyncio.sleep(_PERIOD)

    def _serve(self, request, serve):
        self.requests.append(request)
        if self.outage and self.outage.active:
            return serve(request)
        self._notice(request, served=False)
        response = serve(request)
        self._notice(request, served=True)
        return response

    def _notice(self, request, *, served):
        """A request fires one step at most."""
        for name, step in self.procedure.steps.items():
            if (
                name in self.enabled
                and step.event.parameters.get("serve_request_first", False) == served
                and fnmatchcase(f"{request.method} {request.path}", _request(step.event))
                and self._fire(name)
            ):
                return

    def _fire(self, name):
        step = self.procedure.steps[name]
        if self.finished.is_set() or self._amiss(step.event.checks):
            return False
        self.step = name
        self._act(step.actions)
        return True

    def _act(self, listed):
        for action in listed or ():
            for parameter in action.parameters:
                self.leaves_out(parameter)
            for act in _named(actions, action.type):
                act(self, **resolved(action))
        self.on_change()
        for changed in hooks(SETS, "changed"):
            changed(self)

    def _amiss(self, listed):
        return [
            fault
            for check in listed or ()
            if not self.leaves_out(check.type)
            for judge in _named(checks, check.type)
            for fault in judge(self, **self._wanted(check))
        ]

    def _wanted(self, check):
        items = resolved(check).items()
        return {key: each for key, each in items if not self.leaves_out(_need(check, key, each))}


def _named(common, kind):
    """The common function for an action or a check, and then each function set's."""
    found = hooks([common, *SETS], kind.replace("-", "_"))
    assert found, f"nothing plays {kind}"
    return found


def _need(check, name, value):
    return f"{check.type} {name}={value}"


def _needs(event):
    yield _request(event)
    for check in event.checks or ():
        yield from (_need(check, *each) for each in check.parameters.items())


def _request(event):
    return f"{event.type.removesuffix('-request-received')} {resolved(event).get('endpoint')}"
