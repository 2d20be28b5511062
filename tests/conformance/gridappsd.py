"""Runs gridappsd-2030-5, PNNL's IEEE 2030.5 server, on loopback with its own TLS settings."""

import asyncio
import http.client
import json
import os
import socket
import ssl
import subprocess
from contextlib import asynccontextmanager

from custom_components.sep2_meter.sep2 import Identity
from simulator.messages import NAMESPACE, element, fields
from tests.certificates import make_certificate

HOST = "127.0.0.1"
# The adapter is for the GridAPPS-D message bus. Without that it is not defined, yet imported.
_START = """
import ieee_2030_5.adapters.gridappsd_adapter as adapter
adapter.GridAPPSDAdapter = None
from ieee_2030_5.__main__ import _main
_main()
"""


class Gridappsd:
    """It has one site, `home`, whose program's default allows 80% of the inverter's power."""

    def __init__(self, python, folder):
        self._python, self._folder = python, folder
        with socket.create_server((HOST, 0)) as free:
            self.port = free.getsockname()[1]
        authority = make_certificate("ca")
        pairs = {
            name: make_certificate(name.partition(":")[0], issuer=authority)
            for name in ("admin", "home", f"{HOST}:{self.port}")
        }
        for part in ("certs", "private", "combined"):
            (folder / "tls" / part).mkdir(parents=True)
        self.identities = {}
        for name, (certificate, key) in {"ca": authority, **pairs}.items():
            self.identities[name] = identity = Identity.from_parts([certificate], key)
            (folder / f"tls/certs/{name}.crt").write_text(identity.certificate_pem)
            (folder / f"tls/private/{name}.pem").write_text(identity.private_key_pem)
        (folder / "openssl.cnf").touch()
        (folder / "config.yml").write_text(json.dumps(self._configuration()))

    def _configuration(self):
        default = {"DERControlBase": {"opModConnect": True, "opModMaxLimW": 8000}}
        return {
            "server": HOST,
            "port": self.port,
            "tls_repository": "tls",
            "openssl_cnf": "openssl.cnf",
            "mirror_usage_point_post_rate": 10,
            "devices": [{"id": "home", "pin": 111115, "fsas": ["fsa"], "ders": ["inverter"]}],
            "default_program": {"description": "Solar", "primacy": 1, "DefaultDERControl": default},
        }

    @asynccontextmanager
    async def running(self):
        # It wipes a folder in HOME, and its Time needs a zone with daylight saving.
        environment = {"HOME": self._folder, "TZ": "America/Denver", "PATH": os.environ["PATH"]}
        log = self._folder / "log"
        with log.open("w") as output:
            process = subprocess.Popen(  # noqa: ASYNC220
                [self._python, "-c", _START, "config.yml"],
                cwd=self._folder,
                env=environment,
                stdout=output,
                stderr=output,
            )
        try:
            async with asyncio.timeout(120):
                while "Running on" not in log.read_text():
                    assert process.poll() is None, log.read_text()
                    await asyncio.sleep(0.1)
            yield self
        finally:
            process.kill()
            process.wait()
            print(log.read_text()[-4000:])

    async def add_control(self, number, start, duration, modes):
        """Post a DERControl to the site's program, as the utility's operator."""
        content = fields(
            mRID=f"{number:032X}",
            creationTime=start - 100 + number,
            EventStatus=fields(currentStatus=0, dateTime=start, potentiallySuperseded="false"),
            interval=fields(duration=duration, start=start),
            DERControlBase=modes,
        )
        await asyncio.to_thread(self._post, element("DERControl", content, xmlns=NAMESPACE))

    def _post(self, body):
        tls = self._folder / "tls"
        context = ssl.SSLContext(ssl.PROTOCOL_TLS_CLIENT)
        context.check_hostname = False
        context.load_verify_locations(tls / "certs/ca.crt")
        context.load_cert_chain(tls / "certs/admin.crt", tls / "private/admin.pem")
        connection = http.client.HTTPSConnection(HOST, self.port, context=context, timeout=30)
        try:
            connection.request("POST", "/admin/derp/1/derc", body)
            assert connection.getresponse().status == 201
        finally:
            connection.close()
