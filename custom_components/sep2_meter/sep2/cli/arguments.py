"""The command line's grammar. A command that needs the network returns its work undone."""

import re
from collections.abc import Callable, Coroutine
from dataclasses import replace
from functools import wraps
from pathlib import Path
from typing import Any

import click

from ..address import DEFAULT_PORT, Address, is_path
from ..errors import AddressError
from ..transport import Endpoint
from . import capture, check, discover, identity, read, signals
from .files import PASSPHRASE_VARIABLE, read_identity, read_root
from .terminal import say
from .version import version

type Work = Coroutine[None, None, None]
type Command = Callable[..., Work | None]

_CERTIFICATE, _KEY = Path("cert.pem"), Path("key.pem")
_WATCH_SECONDS = 5
_FILE = click.Path(path_type=Path, readable=False)
_ONE_AT_A_TIME = (
    "HOST is an IP address, a host name or a URL. The meter takes one connection at a time, so"
    " first pause Home Assistant's entry and any other reader. A protected key's passphrase is"
    f" asked for, or read from {PASSPHRASE_VARIABLE}."
)

_json_option = click.option("--json", "as_json", is_flag=True, help="Print JSON.")
_certificate_option = click.option(
    "--cert", type=_FILE, metavar="FILE", help="Your certificate.  [default: cert.pem]"
)
_key_option = click.option(
    "--key",
    type=_FILE,
    metavar="FILE",
    help="Its private key, unless that is in the same file.  [default: key.pem, without --cert]",
)


def parse(arguments: list[str]) -> Work | None:
    """Do what needs no network, and return the rest."""
    try:
        with _sep2.make_context("sep2", arguments or ["--help"]) as context:
            work: Work | None = _sep2.invoke(context)
            return work
    except click.exceptions.Exit:
        return None


def _show_version(context: click.Context, _: click.Parameter, asked: bool) -> None:
    if asked:
        say(f"sep2 {version()}")
        context.exit()


def _lfdi(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is None:
        return None
    lfdi = re.sub(r"[\s:-]", "", text).upper()
    if not re.fullmatch(r"[0-9A-F]{40}", lfdi):
        raise click.BadParameter("an LFDI has 40 hex digits.")
    return lfdi


def _path(_: click.Context, __: click.Parameter, text: str | None) -> str | None:
    if text is not None and not is_path(text):
        raise click.BadParameter("a path begins with one / and has no spaces.")
    return text


def _key_files(cert: Path | None, key: Path | None) -> tuple[Path, Path | None]:
    if cert:
        return cert, key
    return _CERTIFICATE, key or (_KEY if _KEY.exists() else None)


def _at_a_meter(command: Command) -> Command:
    """Give a command the options that name a meter and an identity, as one `Endpoint`."""

    @click.argument("host")
    @click.option(
        "--port",
        type=click.IntRange(1, 65535),
        default=DEFAULT_PORT,
        show_default=True,
        metavar="N",
        help="The meter's TLS port.",
    )
    @_certificate_option
    @_key_option
    @click.option(
        "--path", callback=_path, metavar="PATH", help="As `sep2 discover` shows it, if not /dcap."
    )
    @click.option("--meter-lfdi", callback=_lfdi, metavar="LFDI", help="Talk to this meter only.")
    @click.option(
        "--root", type=_FILE, metavar="FILE", help="Require a meter certified under this root."
    )
    @wraps(command)
    def with_endpoint(
        host: str,
        port: int,
        cert: Path | None,
        key: Path | None,
        path: str | None,
        meter_lfdi: str | None,
        root: Path | None,
        **rest: Any,
    ) -> Work | None:
        try:
            address = Address.parse(host, port)
        except AddressError as err:
            raise click.UsageError(f"{err}.") from None
        endpoint = Endpoint(
            replace(address, path=path or address.path),
            read_identity(*_key_files(cert, key)),
            meter_lfdi,
            read_root(root) if root else None,
        )
        return command(endpoint, **rest)

    return with_endpoint


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.option(
    "--version",
    is_flag=True,
    is_eager=True,
    expose_value=False,
    callback=_show_version,
    help="Show the version and exit.",
)
def _sep2() -> None:
    """Find, read and troubleshoot an IEEE 2030.5 utility meter on your network."""


@_sep2.command("discover")
@click.option(
    "--seconds",
    type=click.IntRange(1, 300),
    default=3,
    show_default=True,
    metavar="N",
    help="How long to listen.",
)
@_json_option
def _discover(seconds: int, as_json: bool) -> Work:
    """List the meters that answer on this network."""
    return discover.discover(seconds, as_json=as_json)


@_sep2.command("identity")
@click.option("--new", is_flag=True, help="Make a certificate and key. Never overwrites a file.")
@_certificate_option
@_key_option
@_json_option
def _identity(new: bool, cert: Path | None, key: Path | None, as_json: bool) -> None:
    """Show a certificate's LFDI and expiry, or make one."""
    if not new:
        identity.show(*_key_files(cert, key), as_json=as_json)
    elif cert and not key:
        raise click.UsageError("With --new and --cert, also name the key's file with --key.")
    else:
        identity.make(cert or _CERTIFICATE, key or _KEY, as_json=as_json)


@_sep2.command("read", epilog=_ONE_AT_A_TIME)
@_at_a_meter
@click.option("--only", multiple=True, metavar="READING", help="Read this one. May be repeated.")
@click.option("--watch", is_flag=True, help="Keep reading power, or what --only names.")
@click.option(
    "--interval",
    type=click.IntRange(1, 86400),
    metavar="SECONDS",
    help=f"How often --watch reads.  [default: {_WATCH_SECONDS}]",
)
@_json_option
def _read(
    endpoint: Endpoint, only: tuple[str, ...], watch: bool, interval: int | None, as_json: bool
) -> Work:
    """Print the meter's readings."""
    if watch:
        return read.watch(endpoint, only, interval or _WATCH_SECONDS, as_json=as_json)
    if interval:
        raise click.UsageError("--interval needs --watch.")
    return read.read(endpoint, only, as_json=as_json)


@_sep2.command("signals", epilog=_ONE_AT_A_TIME)
@_at_a_meter
@click.option(
    "--flip-export",
    is_flag=True,
    help="For a server whose positive export price is a payment to you, and not a charge.",
)
@_json_option
def _signals(endpoint: Endpoint, flip_export: bool, as_json: bool) -> Work:
    """Print your utility's limits, prices, events and messages.

    It only reads: the utility is sent no response.
    """
    return signals.signals(endpoint, flip_export=flip_export, as_json=as_json)


@_sep2.command("check", epilog=_ONE_AT_A_TIME)
@_at_a_meter
def _check(endpoint: Endpoint) -> Work:
    """Find out why a meter can't be read, and what to do.

    Tries the network, TLS, enrolment and metering in turn, and stops at the first that fails.
    Of a utility's server that has no readings, it lists the signals.
    """
    return check.check(endpoint)


@_sep2.command("capture", epilog=_ONE_AT_A_TIME, context_settings={"show_default": True})
@_at_a_meter
@click.option(
    "--output", "-o", type=_FILE, default="sep2-capture.json", metavar="FILE", help="A new file."
)
@click.option(
    "--pause", type=click.IntRange(1, 60), default=1, metavar="SECONDS", help="Between requests."
)
@click.option(
    "--sets", type=click.IntRange(1, 25), default=2, metavar="N", help="Of each list of intervals."
)
@click.option(
    "--limit", type=click.IntRange(1, 2000), default=300, metavar="N", help="Most requests to make."
)
def _capture(endpoint: Endpoint, output: Path, pause: int, sets: int, limit: int) -> Work:
    """Write an anonymised dump of the meter, for a bug report."""
    return capture.capture(endpoint, output, pause=pause, sets=sets, limit=limit)
