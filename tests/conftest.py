import gc
import logging
import time
from functools import partial
from itertools import filterfalse
from pathlib import Path
from unittest.mock import patch

import pytest
import pytest_socket
from hypothesis import HealthCheck, settings
from zeroconf.asyncio import AsyncZeroconf

from simulator import RIVA, Home, Simulator
from simulator.warp import Clock, watch_recorder

from .environment import ROOT, from_environment

# IEEE's copyright: no package has these examples, so their tests alone may be skipped.
ANNEX_C = ROOT.parent / "shared/standard/annex-c"
NO_ANNEX_C = "the standard's examples (../shared/standard/annex-c) are absent"
# These make up the bodies that they post.
RAW_POSTS = ("tests/simulator/", "tests/sep2/test_connection.py", "tests/sep2/test_tls.py")
# Folders and files whose tests mostly wait for other processes.
REAL_TIME = {"e2e", "test_gridappsd.py"}
# With those that start processes or live through weeks. --quick leaves them all out.
SLOW = REAL_TIME | {
    "issues",
    "release",
    "test_command.py",
    "test_discover.py",
    "test_first_day.py",
    "test_flaky_meters.py",
    "test_gridappsd_site.py",
    "test_late_loading.py",
    "test_loading.py",
    "test_long_lists.py",
    "test_loops.py",
    "test_outages.py",
    "test_soak.py",
    "test_true_costs.py",
    "test_while_steering.py",
}

# Virtual time makes short-lived objects so fast that the default spends its time on them.
gc.set_threshold(100_000)
logging.getLogger("sqlalchemy.engine").setLevel(logging.WARNING)
watch_recorder()
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")


def pytest_addoption(parser):
    parser.addoption("--quick", action="store_true", help="run a sample, for the edit loop")
    parser.addoption("--no-skips", action="store_true", help="let only annex C's tests skip")


def pytest_collection_modifyitems(config, items):
    if config.getoption("--quick"):
        kept = _sample(items)
        config.hook.pytest_deselected(items=[each for each in items if each not in kept])
        items[:] = kept
    items[:] = _keeping_cores_busy(items)


def _is_in(names, item):
    return not names.isdisjoint(item.nodeid.partition("::")[0].split("/"))


def _is_long(item):
    return _is_in(SLOW, item) or "database" in item.fixturenames


def _keeping_cores_busy(items):
    """Long tests go first, and those that wait are spread among those that compute."""
    waiting = [each for each in items if _is_in(REAL_TIME, each)]
    ordered = sorted((each for each in items if each not in waiting), key=_is_long, reverse=True)
    long = sum(map(_is_long, items))
    for number, item in enumerate(waiting):
        ordered.insert(number * long // len(waiting), item)
    return ordered


def _sample(items):
    """Each test's first case; but of those that start Home Assistant, only each file's first."""
    firsts = {}
    for item in filterfalse(partial(_is_in, SLOW), items):
        starts_it = not {"hass", "database"}.isdisjoint(item.fixturenames)
        firsts.setdefault((item.path, None if starts_it else item.originalname), item)
    return dict.fromkeys(firsts.values())


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    return _forbid_skip((yield), item.config)


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report(collector):
    return _forbid_skip((yield), collector.config)


def _forbid_skip(report, config):
    if report.skipped and config.getoption("--no-skips") and NO_ANNEX_C not in str(report.longrepr):
        report.outcome = "failed"
        report.longrepr = f"No test may be skipped: {report.longrepr}"
    return report


@pytest.fixture(autouse=True)
def enable_event_loop_debug():
    """Replaces Home Assistant's fixture: debug mode makes days of virtual time too slow."""


@pytest.fixture(autouse=True)
def loopback_only(socket_enabled):
    pytest_socket.socket_allow_hosts(
        ["127.0.0.1", "127.0.0.2", "127.0.0.3", "::1"], allow_unix_socket=True
    )


@pytest.fixture(autouse=True)
def sent_documents(request):
    """Every document that reaches a simulator must pass the schemas and envoy's parser."""
    sent, answer = set(), Simulator.answer

    def note(sim, message):
        if message.body:
            sent.add(message.body)
        return answer(sim, message)

    with patch.object(Simulator, "answer", note):
        yield sent
    if sent and not request.node.nodeid.startswith(RAW_POSTS):
        from .documents import assert_acceptable  # Slow to import, and few tests post.

        for body in sent:
            assert_acceptable(body)


@pytest.fixture
def annex_c():
    if not ANNEX_C.is_dir():
        pytest.skip(NO_ANNEX_C)
    return ANNEX_C


@pytest.fixture(scope="session")
def capture():
    """The file with a real Riva's responses."""
    return Path(from_environment("riva_capture"))


@pytest.fixture
def start_time():
    """When virtual time begins: lately, at a fixed minute. Override or parametrize it."""
    return (time.time() - 433) // 3600 * 3600 + 433


@pytest.fixture
async def clock(start_time):
    with Clock(start_time) as clock:
        yield clock


@pytest.fixture
def table():
    """Which meter `sim` is. Override or parametrize it."""
    return RIVA


@pytest.fixture
async def sim(clock, table):
    async with Simulator(table=table, home=Home(2439), latency=0.2) as sim:
        yield sim


@pytest.fixture
async def mdns(clock):
    """A real Zeroconf with no socket. `helpers.advertise` fills its cache."""
    with patch("zeroconf._core.create_sockets", return_value=(None, [])):
        instance = AsyncZeroconf()
    await instance.zeroconf.async_wait_for_start()
    yield instance.zeroconf
    await instance.async_close()


@pytest.fixture
async def integration(clock, mdns, hass, enable_custom_integrations):
    """Makes the integration loadable, under virtual time. Ask for `recorder_mock` before it."""
    hass.config.components.add("zeroconf")
    with patch("homeassistant.components.zeroconf.async_get_instance", return_value=mdns):
        yield
        for entry in hass.config_entries.async_loaded_entries("sep2_meter"):
            await hass.config_entries.async_unload(entry.entry_id)


@pytest.fixture
def hass_config_dir(tmp_path):
    """The integration installs its blueprints there."""
    return str(tmp_path)


@pytest.fixture
def go(hass):
    """Answers a flow's steps in turn: a text picks from a menu. None starts a new flow."""

    async def go(result, *answers):
        flows = hass.config_entries.flow
        result = result or await flows.async_init("sep2_meter", context={"source": "user"})
        for answer in answers:
            answer = {"next_step_id": answer} if isinstance(answer, str) else answer
            result = await flows.async_configure(result["flow_id"], answer)
        return result

    return go
