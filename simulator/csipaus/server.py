"""Serves a site on a simulator, and takes its responses."""

import json
import re
from collections.abc import Callable
from functools import partial
from typing import Literal
from xml.etree import ElementTree

from ..certificates import sfdi_of
from ..messages import Request, Response, element, fields, page
from ..simulator import Simulator
from . import documents
from .documents import SITE, listed
from .model import Program, Site, Tariff

V1_2, V1_3 = "https://csipaus.org/ns", "https://csipaus.org/ns/v1.3"


class CsipAusServer:
    """Any client that the simulator accepts is the site."""

    DEVICES, SITE = "/edev", SITE
    """Where the EndDeviceList is, and the client's EndDevice."""

    def __init__(self, sim: Simulator, namespace: str = V1_3) -> None:
        self.sites: Literal["own", "none"] = "own"
        """What the EndDeviceList holds for a client."""
        self.site = Site()
        self.responses: list[tuple[str, int]] = []
        """Each one's subject and status, as they came."""
        self.entry_points: dict[str, list[str]] = {}
        """What /.well-known/csipaus lists, by version."""
        self._sim, self._namespace = sim, namespace
        self.serve_capability_at("/dcap")
        sim.route("/edev*", partial(self._declared, self._get))
        sim.route("/.well-known/csipaus", self._well_known)
        for path in (documents.CONTROL_RESPONSES, documents.PRICE_RESPONSES):
            sim.route(path, self._respond, method="POST")

    def serve_capability_at(self, path: str) -> None:
        """Add an entry point."""
        self._sim.route(path, partial(self._declared, self._capability))

    def _declared(self, write: Callable[[Request], str | None], request: Request) -> Response | str:
        if xml := write(request):
            return re.sub(r"^<\w+", rf'\g<0> xmlns:csipaus="{self._namespace}"', xml)
        return Response(404)

    def _well_known(self, _: Request) -> Response:
        if not self.entry_points:
            return Response(404)
        versions = {version: {"dcap": paths} for version, paths in self.entry_points.items()}
        body = json.dumps({"supportedSchemaVersions": versions})
        return Response(body=body.encode(), headers={"Content-Type": "application/json"})

    def _respond(self, request: Request) -> Response:
        root = ElementTree.fromstring(request.body)
        subject, status = root.findtext("{*}subject", ""), root.findtext("{*}status", "")
        self.responses.append((subject, int(status)))
        return Response(201, headers={"Location": f"{request.path}/{len(self.responses)}"})

    def _capability(self, request: Request) -> str:
        links = self._sim.additions.children(
            "DeviceCapability",
            element("TimeLink", href=f"/{self._sim.table.paths.time}"),
            element("EndDeviceListLink", href=self.DEVICES, all=int(self.sites == "own")),
        )
        rate = self.site.poll_rate("dcap")
        return element("DeviceCapability", *links, href=request.path, pollRate=rate)

    def _get(self, request: Request) -> str | None:
        site, now = self.site, self._sim.now()
        programs = {str(each.number): each for each in site.programs}
        tariffs = {str(each.number): each for each in site.tariffs}
        match request.path.split("/")[2:]:
            case []:
                devices = [self._device(request.lfdi)] if self.sites == "own" else []
                return page(request, "EndDeviceList", devices, pollRate=site.poll_rate("edev_list"))
            case ["1"] if self.sites == "own":
                return self._device(request.lfdi)
            case ["1", "fsa"]:
                groups, rate = self._assignments(), site.poll_rate("fsa_list")
                return page(request, "FunctionSetAssignmentsList", groups, pollRate=rate)
            case ["1", "fsa", number, "derp"]:
                items = [documents.program(each, now) for each in _assigned(site.programs, number)]
                return page(request, "DERProgramList", items, pollRate=site.poll_rate("derp_list"))
            case ["1", "fsa", number, "tp"]:
                items = [documents.tariff(each, now) for each in _assigned(site.tariffs, number)]
                return page(request, "TariffProfileList", items, pollRate=site.poll_rate("tp_list"))
            case ["1", "derp", number, "dderc"] if number in programs:
                return documents.default_control(programs[number])
            case ["1", "derp", number, "derc"] if number in programs:
                write = partial(documents.control, parent=programs[number], now=now)
                controls = listed(programs[number].controls, now)
                return page(request, "DERControlList", controls, write)
            case ["1", "tp", number, *rest] if number in tariffs:
                return self._under_tariff(request, tariffs[number], rest)
        return None

    def _under_tariff(self, request: Request, tariff: Tariff, rest: list[str]) -> str | None:
        now, rate = self._sim.now(), self.site.poll_rate("tti_list")
        components = {str(each.number): each for each in tariff.components}
        intervals = {str(each.serial): each for c in tariff.components for each in c.intervals}
        match rest:
            case ["rc"]:
                items = [documents.component(each, tariff, now) for each in tariff.components]
                return page(request, "RateComponentList", items)
            case ["rc", number] if number in components:
                return documents.component(components[number], tariff, now)
            case ["rc", number, "rt"] if number in components:
                content = fields(**dict(sorted(components[number].reading_type.items())))
                return element("ReadingType", content, href=request.path)
            case ["rc", _, "tti", serial, "cti"] if serial in intervals:
                items = documents.blocks(intervals[serial])
                return page(request, "ConsumptionTariffIntervalList", items)
            case ["rc", number, "tti"] if number in components:
                shown = listed(components[number].intervals, now)
            case ["ctti"]:
                shown = listed(intervals.values(), now)
            case _:
                return None
        write = partial(documents.interval, parent=tariff, now=now)
        return page(request, "TimeTariffIntervalList", shown, write, pollRate=rate)

    def _device(self, lfdi: str) -> str:
        count = len(self._assignments())
        content = self._sim.additions.children(
            "EndDevice",
            fields(lFDI=lfdi),
            fields(sFDI=int(sfdi_of(lfdi))),
            fields(changedTime=0),
            fields(enabled="true"),
            element("FunctionSetAssignmentsListLink", href=f"{SITE}/fsa", all=count),
        )
        return element("EndDevice", *content, href=SITE)

    def _assignments(self) -> list[str]:
        site = self.site
        members: list[Program | Tariff] = [*site.programs, *site.tariffs]
        return [
            element(
                "FunctionSetAssignments",
                *(
                    element(name, href=f"{SITE}/fsa/{number}/{path}", all=len(found))
                    for name, path, found in (
                        ("DERProgramListLink", "derp", _assigned(site.programs, str(number))),
                        ("TariffProfileListLink", "tp", _assigned(site.tariffs, str(number))),
                    )
                ),
                fields(mRID=f"F5{number:030X}"),
                href=f"{SITE}/fsa/{number}",
            )
            for number in sorted({each.assignment for each in members if each.assignment})
        ]


def _assigned[T: (Program, Tariff)](members: list[T], assignment: str) -> list[T]:
    found = (each for each in members if str(each.assignment) == assignment)
    return sorted(found, key=lambda each: each.primacy)
