"""`sep2 capture`: writes an anonymised dump of a meter, which the simulator can replay."""

import json
import sys
from dataclasses import replace
from datetime import UTC, datetime
from http import HTTPStatus
from pathlib import Path

import click

from ..connection import Connection
from ..errors import Sep2Error
from ..identity import sfdi_of
from ..transport import Endpoint
from .anonymise import Anonymiser
from .crawl import LinkCrawl
from .failures import CommandError, cure_for
from .files import create
from .terminal import say
from .version import version

_FORMAT = 1


async def capture(endpoint: Endpoint, output: Path, *, pause: int, sets: int, limit: int) -> None:
    """Crawl the meter, and write what was read, also after strain or Ctrl-C."""
    # Minutes of the meter's work must not end at a file that can't be written.
    create(output, "")
    output.unlink()  # noqa: ASYNC240 (nothing else runs in this loop)
    async with Connection(endpoint) as connection:
        crawl = LinkCrawl(connection, pause=pause, sets=sets, limit=limit)
        ended = "interrupted"
        try:
            await _run_with_bar(crawl)
            ended = "limit" if crawl.waiting else "complete"
        except Sep2Error as err:
            if not crawl.replies:
                raise
            code, cure = cure_for(err)
            ended = code.name.lower()
            raise CommandError(code, f"stopped early: {err}. {cure}") from None
        finally:
            if crawl.replies:
                # The replies are filed under the path that was given, on whichever port answered.
                address = replace(endpoint.address, port=connection.endpoint.address.port)
                create(output, _dump(replace(connection.endpoint, address=address), crawl, ended))
                say(f"Wrote {len(crawl.replies)} replies to {output}.")
    if crawl.waiting:
        say(f"The capture reached its limit, and left out at least {crawl.waiting} more.")
    say("Identifiers are replaced. Your energy readings are in it, so look before you share it.")


async def _run_with_bar(crawl: LinkCrawl) -> None:
    hidden = not (sys.stderr and sys.stderr.isatty())
    with click.progressbar(
        length=1, label="Capturing", show_pos=True, show_eta=False, file=sys.stderr, hidden=hidden
    ) as bar:

        def progress(done: int, known: int) -> None:
            bar.length = known  # grows as links are found
            bar.update(done - bar.pos)

        await crawl.run(progress)


def _dump(endpoint: Endpoint, crawl: LinkCrawl, ended: str) -> str:
    meter_lfdi, client_lfdi = endpoint.meter_lfdi or "", endpoint.identity.lfdi
    bodies = (body for _, body in crawl.replies.values())
    hide = Anonymiser(endpoint.address, (meter_lfdi, client_lfdi), bodies)
    meta = {
        "format": _FORMAT,
        "source": f"sep2 capture {version()}",
        "date": f"{datetime.now(UTC):%Y-%m-%d}",
        "ended": ended,
        "path": hide.href(endpoint.address.path),
        "lfdi": hide.lfdi(meter_lfdi),
        "sfdi": sfdi_of(hide.lfdi(meter_lfdi)),
        "client_lfdi": hide.lfdi(client_lfdi),
        "client_sfdi": sfdi_of(hide.lfdi(client_lfdi)),
    }
    responses = {
        hide.href(target): {
            "status": status,
            "content_type": "application/sep+xml" if status == HTTPStatus.OK else None,
            "body": hide.body(body),
        }
        for target, (status, body) in crawl.replies.items()
    }
    return json.dumps({"_meta": meta, "responses": responses}, indent=1) + "\n"
