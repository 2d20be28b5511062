"""The demo's command line. `script/demo` installs what it needs, and runs it."""

import argparse
import asyncio
import signal
from contextlib import suppress
from pathlib import Path

from simulator import TABLES

from .api import PASSWORD, USERNAME, DemoError
from .controllers import DASHBOARD
from .household import Options, household, wait_for_history


def _port(text: str) -> int:
    if not (text.isdecimal() and int(text) < 65536):
        raise argparse.ArgumentTypeError(f"{text} is no port from 0 to 65535")
    return int(text)


def _integration(text: str) -> Path:
    if not Path(text, "manifest.json").is_file():
        raise argparse.ArgumentTypeError(f"{text} has no manifest.json")
    return Path(text).resolve()


def _options() -> Options:
    parser = argparse.ArgumentParser(
        "script/demo",
        description="Run the newest Home Assistant with a simulated home, on loopback only.",
        epilog="A port that is taken, or 0, gives way to a free one.",
        argument_default=argparse.SUPPRESS,
    )
    add = parser.add_argument
    add("--empty", action="store_true", help="add nothing, so that you can try set-up by hand")
    add("--signals", action="store_true", help="also serve prices, events, limits and a message")
    add(
        "--table",
        choices=[name for name, table in TABLES.items() if table.points],
        help="the kind of meter; default: riva",
    )
    add("--port", type=_port, help=f"Home Assistant's; default: {Options.port}")
    add("--meter-port", type=_port, metavar="PORT", help=f"default: {Options.meter_port}")
    add(
        "--hour",
        type=int,
        choices=range(24),
        metavar="0-23",
        help=f"the time of day in the home; default: {Options.hour}, when the sun shines",
    )
    add("--integration", type=_integration, metavar="FOLDER", help="install this copy of it")
    return Options(**vars(parser.parse_args()))


async def _run(options: Options) -> None:
    print("Starting Home Assistant...", flush=True)
    async with household(options) as (instance, meter):
        readings = (each for point in meter.table.points for each in point.readings)
        if not options.empty and any(each.sets == "intervals" for each in readings):
            print("Reading today's history from the meter...", flush=True)
            # A meter with short pages takes longer, and the dashboard then fills while it is open.
            with suppress(DemoError):
                await wait_for_history(instance.api, max(options.hour, 1), 90)
        version = (await instance.api.get("/api/config"))["version"]
        page = "config/integrations" if options.empty else "energy/electricity"
        if not (options.empty or options.signals):
            print("The rest of the month and its costs follow within a few minutes.")
        print(
            f"\nHome Assistant {version} is ready.\n",
            f"  Address   {instance.url}/{page}",
            *([] if options.empty else [f"  Control   {instance.url}/{DASHBOARD}"]),
            f"  Username  {USERNAME}",
            f"  Password  {PASSWORD}",
            f"  Meter     host {meter.host}, port {meter.port}",
            f"  Log       {instance.log_path}",
            "\nCtrl-C stops it, and deletes its data.",
            sep="\n",
            flush=True,
        )
        await instance.serve()


async def _run_until_signalled(options: Options) -> None:
    task = asyncio.create_task(_run(options))
    for number in (signal.SIGHUP, signal.SIGINT, signal.SIGTERM):
        # Only once: a second signal would cut the cleaning up short.
        asyncio.get_running_loop().add_signal_handler(
            number, lambda: task.cancelling() or task.cancel()
        )
    with suppress(asyncio.CancelledError):
        await task


if __name__ == "__main__":
    try:
        asyncio.run(_run_until_signalled(_options()))
    except (DemoError, OSError) as err:
        raise SystemExit(f"The demo failed: {err}") from None
