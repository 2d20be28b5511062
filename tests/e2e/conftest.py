import functools
import shutil
import sys
from contextlib import ExitStack
from pathlib import Path

import pytest
import pytest_socket

from demo.lan import METER_ADDRESSES, Lan
from tests.environment import from_environment


@pytest.fixture(autouse=True)
def loopback_only(socket_enabled):
    pytest_socket.socket_allow_hosts(["127.0.0.1", *METER_ADDRESSES], allow_unix_socket=True)


@pytest.fixture
def lan():
    if sys.platform != "linux" or not shutil.which("ip"):
        pytest.skip("a network namespace needs Linux and iproute2")
    with ExitStack() as stack:
        try:
            lan = stack.enter_context(Lan())
        except PermissionError:
            pytest.skip("this user may not make a network namespace")
        yield lan


@pytest.fixture
def release():
    """Which Home Assistant `python` has: "newest" or "oldest". Override or parametrize it."""
    return "newest"


@pytest.fixture
def python(lan, release):
    """The interpreter for an `Instance`."""
    return _install(release)


@functools.cache
def _install(release):
    return Path(from_environment(f'{release}_env; echo "$cache/{release}/bin/python"'))
