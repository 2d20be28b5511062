"""Writes a table's resources as XML."""

import time
from typing import NamedTuple
from xml.sax.saxutils import escape

from .additions import Additions
from .certificates import sfdi_of
from .messages import Request, element, fields, page
from .registers import Meter, whole
from .table import Cell, Point, Reading, Table, Value

_FIRST_SET_NUMBER = 123
_FLAGS = {"invalid": "10", "estimated": "04", "edited": "02"}


class _Set(NamedTuple):
    number: int
    start: int
    duration: int


def _period(start: float, duration: int) -> str:
    return f"<timePeriod><duration>{duration}</duration><start>{int(start)}</start></timePeriod>"


def _numbered[T: (Point, Reading, _Set)](items: list[T], number: str) -> T | None:
    return next((item for item in items if str(item.number) == number), None)


class Resources:
    """The resources of one table, at the moment of a request."""

    def __init__(self, table: Table, meter: Meter, lfdi: str, additions: Additions) -> None:
        self._table = table
        self._paths = table.paths
        self._meter = meter
        self._lfdi = lfdi
        self._additions = additions

    def get(self, request: Request) -> str | None:
        """Return the resource at the request's path, if there is one."""
        paths, points = self._paths, self._table.points
        if request.path == paths.capability:
            return self._capability()
        if not request.path.startswith(f"{paths.prefix}/"):
            return None
        match request.path[len(paths.prefix) + 1 :].split("/"):
            case [paths.points, number, *rest] if point := _numbered(points, number):
                return self._under_point(request, point, rest)
            case [paths.points] if points:
                return page(
                    request, "UsagePointList", points, self._point, subscribable=0, pollRate=900
                )
            case [paths.types, number]:
                reading = _numbered([r for point in points for r in point.readings], number)
                if reading:
                    return self._type(request.path, reading)
            case [paths.time]:
                return self._time(request.path)
            case [paths.device]:
                link = element("DeviceInformationLink", href=f"{request.path}/{paths.information}")
                sfdi = fields(sFDI=sfdi_of(self._lfdi))
                content = self._additions.children("SelfDevice", link, sfdi)
                return element("SelfDevice", *content, href=request.path)
            case [paths.device, paths.information]:
                return self._information(request.path)
        return None

    def value_path(self, point: Point, reading: Reading) -> str:
        """Return where a reading's value is read, or its sets of intervals are listed."""
        href, paths = self._href(point, reading), self._paths
        if reading.link:
            return f"{href}/{paths.reading}"
        sets = f"{href}/{paths.sets}"
        return sets if reading.sets == "intervals" else f"{sets}/1/{paths.reading}"

    def _href(self, point: Point, reading: Reading | None = None) -> str:
        href = f"{self._paths.prefix}/{self._paths.points}/{point.number}"
        return f"{href}/{self._paths.readings}/{reading.number}" if reading else href

    def _mrid(self, head: str) -> str:
        return f"{head:0<24}{self._table.manufacturer:08X}"

    def _capability(self) -> str:
        paths, count = self._paths, len(self._table.points)
        own = (
            ("TimeLink", paths.time, None),
            ("UsagePointListLink", paths.points if count else None, count),
            ("SelfDeviceLink", paths.device, None),
        )
        links = (
            element(name, href=f"{paths.prefix}/{path}", all=length)
            for name, path, length in own
            if path
        )
        content = self._additions.children("DeviceCapability", *links)
        return element("DeviceCapability", *content, href=paths.capability)

    def _type(self, href: str, reading: Reading) -> str:
        stated = dict(sorted(reading.type.items()))
        if not self._table.states_interval_length:
            stated.pop("intervalLength", None)
        return element("ReadingType", fields(**stated), href=href)

    def _time(self, href: str) -> str:
        content = fields(
            currentTime=self._meter.now(),
            dstEndTime=0,
            dstOffset=0,
            dstStartTime=0,
            quality=self._table.time_quality,
            tzOffset=0,
        )
        return element("Time", content, href=href)

    def _information(self, href: str) -> str:
        content = fields(
            lFDI=self._lfdi,
            mfDate=0,
            mfHwVer=escape(self._table.hardware),
            mfID=self._table.manufacturer,
            mfModel=escape(self._table.model),
            mfSerNum=escape(self._table.serial),
            primaryPower=1,
            secondaryPower=0,
            swActTime=0,
            swVer=escape(self._table.firmware),
        )
        return element("DeviceInformation", content, href=href)

    def _point(self, point: Point) -> str:
        href = self._href(point)
        content = fields(
            mRID=self._mrid(f"AAAA{point.number:02X}"),
            description=escape(point.description),
            roleFlags=f"{point.roles:02X}",
            serviceCategoryKind=point.service,
            status=point.status,
            deviceLFDI=point.device_lfdi,
        )
        link = element(
            "MeterReadingListLink", href=f"{href}/{self._paths.readings}", all=len(point.readings)
        )
        return element("UsagePoint", content, link, href=href)

    def _under_point(self, request: Request, point: Point, rest: list[str]) -> str | None:
        paths = self._paths
        match rest:
            case [paths.readings, number, *more] if reading := _numbered(point.readings, number):
                if more:
                    return self._under_reading(request, point, reading, more)
                return self._meter_reading(point, reading)
            case [paths.readings]:
                return page(
                    request,
                    "MeterReadingList",
                    sorted(point.readings, key=lambda reading: -reading.number),
                    lambda reading: self._meter_reading(point, reading),
                    subscribable=0,
                )
            case []:
                return self._point(point)
        return None

    def _meter_reading(self, point: Point, reading: Reading) -> str:
        href, paths = self._href(point, reading), self._paths
        sets = len(self._sets(reading))
        return element(
            "MeterReading",
            fields(
                mRID=self._mrid(f"BBBB{reading.number:04X}"),
                description=escape(reading.description),
            ),
            element("ReadingLink", href=f"{href}/{paths.reading}") if reading.link else None,
            element("ReadingSetListLink", href=f"{href}/{paths.sets}", all=sets)
            if reading.sets
            else None,
            element("ReadingTypeLink", href=f"{paths.prefix}/{paths.types}/{reading.number}"),
            href=href,
        )

    def _under_reading(
        self, request: Request, point: Point, reading: Reading, rest: list[str]
    ) -> str | None:
        paths = self._paths
        if rest == [paths.reading] and reading.link:
            return self._reading(request.path, reading, Cell(None, None, reading.value))
        if rest[0] != paths.sets or not reading.sets:
            return None
        href, sets = f"{self._href(point, reading)}/{paths.sets}", self._sets(reading)
        if len(rest) == 1:
            return page(
                request,
                "ReadingSetList",
                sets,
                lambda one: self._set(href, reading, one),
                subscribable=0,
            )
        if not (found := _numbered(sets, rest[1])):
            return None

        def write(slot: int) -> str:
            return self._slot(f"{href}/{found.number}/{paths.reading}", reading, found, slot)

        slots = self._slots(reading, found)
        match rest[2:]:
            case []:
                return self._set(href, reading, found)
            case [paths.reading]:
                return page(request, "ReadingList", slots, write, subscribable=0)
            case [paths.reading, number] if number.isdecimal() and int(number) - 1 in slots:
                return write(int(number) - 1)
        return None

    def _sets(self, reading: Reading) -> list[_Set]:
        """Return a reading's sets as they are listed."""
        meter = self._meter
        now = meter.now()
        if reading.sets != "intervals":
            return [_Set(1, 0 if reading.refresh else now, 1)]
        if reading.value is None:
            return []
        span = reading.type["intervalLength"] * self._table.slots_per_set
        # After each restart of the agent, an href leads to the set after the one it led to.
        shift = _FIRST_SET_NUMBER - int(meter.installed // span) - meter.agent_restarts
        sets = [
            _Set(index + shift, index * span, min(span, now - index * span))
            for index in range(now // span, now // span - self._table.sets_kept, -1)
            if (index + 1) * span - meter.clock_offset > meter.history_start
        ]
        if meter.agent_restarts and sets:
            sets.append(sets[-1]._replace(number=sets[-1].number - 1))
        unlisted = time.time() < meter.set_in_progress_unlisted_until
        if unlisted or not self._table.lists_set_in_progress:
            sets = [each for each in sets if each.duration == span]
        return sets[::-1] if self._table.oldest_set_first else sets

    def _set(self, parent: str, reading: Reading, one: _Set) -> str:
        href = f"{parent}/{one.number}"
        # Sets that start later get the higher mRID; a register's one set keeps its own.
        made = one.start if reading.sets == "intervals" else 0
        duration = self._table.set_duration(one.duration) if made else one.duration
        serial = f"{one.number % 65536:04X}{reading.number:04X}"
        mrid = self._mrid(f"{self._meter.agent_restarts:08X}{made:08X}{serial}")
        return element(
            "ReadingSet",
            fields(mRID=mrid, description=escape(reading.description)),
            _period(one.start, duration),
            element(
                "ReadingListLink",
                href=f"{href}/{self._paths.reading}",
                all=len(self._slots(reading, one)),
            ),
            href=href,
        )

    def _slots(self, reading: Reading, one: _Set) -> list[int]:
        if reading.sets != "intervals":
            return list(range(len(reading.cells) or 1))
        length = reading.type["intervalLength"]
        start = one.start - self._meter.clock_offset
        return [
            slot
            for slot in range(one.duration // length)
            if self._meter.loss(start + slot * length, start + (slot + 1) * length) != "absent"
        ]

    def _slot(self, parent: str, reading: Reading, one: _Set, slot: int) -> str:
        href = f"{parent}/{slot + 1}"
        if reading.sets != "intervals":
            if reading.cells:
                return self._reading(href, reading, reading.cells[slot])
            return self._reading(href, reading, Cell(None, None, reading.value), local_id="01")
        length = reading.type["intervalLength"]
        stamp = one.start + slot * length
        start = stamp - self._meter.clock_offset
        loss = self._meter.loss(start, start + length)
        before, after = (self._raw(reading, reading.value, at) for at in (start, start + length))
        value = None if before is None or after is None or loss == "no_value" else after - before
        timed = self._table.timed_intervals
        local_id = None if timed else self._table.local_id(slot, stamp // length)
        return element(
            "Reading",
            fields(qualityFlags=_FLAGS.get(loss or "", reading.flags)),
            _period(stamp, length) if timed else None,
            fields(
                value=0 if loss == "invalid" else value,
                localID=None if local_id is None else f"{local_id:0{2 if local_id < 256 else 4}X}",
            ),
            href=href,
        )

    def _reading(self, href: str, reading: Reading, cell: Cell, local_id: str | None = None) -> str:
        at = time.time()
        if reading.refresh:
            at -= at % reading.refresh
        value = self._raw(reading, cell.value, at)
        if value is None and reading.blank:
            return f'<Reading href="{href}"></Reading>'
        flags = None if value is None and cell.tier else reading.flags
        # Indented as a Riva does it, since white space costs a client time too.
        lines = (
            fields(consumptionBlock=cell.block),
            fields(qualityFlags=flags),
            "<timePeriod>",
            "    <duration>1</duration>",
            f"    <start>{int(reading.stamp(value, at) + self._meter.clock_offset)}</start>",
            "</timePeriod>",
            fields(touTier=cell.tier),
            fields(value=value),
            fields(localID=local_id),
        )
        content = "".join(f"    {line}\n" for line in lines if line)
        return f'<Reading href="{href}">\n{content}</Reading>\n'

    def _raw(self, reading: Reading, value: Value, at: float) -> int | None:
        number = value(self._meter, at) if callable(value) else value
        if number is None:
            return None
        scaled = number * 10.0 ** -reading.type.get("powerOfTenMultiplier", 0)
        return (
            whole(scaled) if reading.type.get("accumulationBehaviour") in (4, 9) else round(scaled)
        )
