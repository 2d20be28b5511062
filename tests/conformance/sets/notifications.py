"""Subscriptions. The server offers them only in the procedures that are about them."""

import asyncio
import time

from simulator.messages import Request
from simulator.notifications import Notifier

# In seconds: a client may have other programs to read first.
_READ_WITHIN = 5


def serve(run):
    run.notifier, run.shown, run.notifying = None, {}, []
    if any(each.type == "all-notifications-transmitted" for each in run.procedure.criteria.checks):
        # The procedures name the list of an aggregator.
        run.notifier = Notifier(run.sim, run.server, "/edev/0/sub")
        run.notifier.list.judge = lambda request, root: _note(run, request, root)


async def prepare(run, hass, entry):
    return {"notifications": True, "notification_port": 0} if run.notifier else {}


def _note(run, request, root):
    run.lfdi, path = request.lfdi, root.findtext("{*}subscribedResource")
    run.shown[path] = _document(run, path)


def _document(run, path):
    return run.server._get(Request(time.time(), "GET", path, run.lfdi, limit=100))


def changed(run):
    for path, before in run.shown.items():
        run.shown[path] = _document(run, path)
        if run.shown[path] != before:
            run.notifying.append(asyncio.create_task(run.notifier.notify(path)))


def subscription_contents(run, subscribed_resource):
    if subscribed_resource not in run.notifier.resources:
        yield f"no subscription to {subscribed_resource}"


def all_notifications_transmitted(run):
    """Beyond what the procedures ask, there must be some, and each must lead to a reading."""
    if not run.notifying or not all(each.done() for each in run.notifying):
        yield "notifications to come"
    for sent, path, status in run.notifier.deliveries:
        reads = (each.time for each in run.requests if (each.method, each.path) == ("GET", path))
        if status != 204 or not any(0 <= when - sent <= _READ_WITHIN for when in reads):
            yield f"the notification of {path}"
