"""GPX and SUMO's floating car data, streamed as tables of points."""

import codecs
import re
from collections.abc import Generator, Iterable
from contextlib import closing, suppress
from datetime import datetime, timedelta
from itertools import chain, islice
from typing import Any

import numpy as np
import pyarrow as pa

from mcs_sim.errors import InputError
from mcs_sim.scenario.text import plain_lines, wide_encoding
from mcs_sim.sources.files import File
from mcs_sim.sources.formats.layout import Layouts, Line, UnknownLayoutError, recognise
from mcs_sim.sources.formats.table import RawBatches, Table
from mcs_sim.sources.traces.region import KM_PER_DEGREE

_BLOCK_BYTES = 1 << 20
_METRES_PER_DEGREE = round(1000 * KM_PER_DEGREE)
_POINTS_TO_JUDGE = 5000
_TOP_DEGREES_A_SECOND = 0.01  # a kilometre; and as metres, slower than anyone walks
_COMMENT = re.compile(r"<!--.*?-->", re.DOTALL)
_ROOT = re.compile(r"<(?:\w+:)?([A-Za-z][\w.-]*)")

Point = list[str | None]


class _Gpx:
    """Told of each element by the parser. It keeps the points, and builds no tree."""

    headers = ("trkpt time", "trkpt lat", "trkpt lon")

    def __init__(self) -> None:
        self.points: list[Point] = []
        self._open: list[str] = []
        self._place: Point = []
        self._time = ""

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        self._open.append(tag.rpartition("}")[2])
        if self._open[-1] == "trkpt":
            self._place, self._time = [attributes.get("lat"), attributes.get("lon")], ""

    def data(self, text: str) -> None:
        if self._open[-2:] == ["trkpt", "time"]:
            self._time += text

    def end(self, _: str) -> None:
        if self._open.pop() == "trkpt":
            self.points.append([self._time, *self._place])


class _FloatingCars:
    """Likewise. Metres are laid out east and north of latitude 0, longitude 0."""

    headers = ("fcd id", "fcd time", "fcd lat", "fcd lon")

    def __init__(self, in_degrees: bool) -> None:
        self.points: list[Point] = []
        self._in_degrees = in_degrees
        self._time: str | None = None
        self._equator: float | None = None

    def start(self, tag: str, attributes: dict[str, str]) -> None:
        if tag == "timestep":
            self._time = _simulated_time(attributes.get("time", ""))
        elif tag in ("vehicle", "person"):
            name, x, y = (attributes.get(key) for key in ("id", "x", "y"))
            if name and tag == "person":  # a person may have a vehicle's id
                name = f"person {name}"
            self.points.append([name, self._time, *self._place(x, y)])

    def _place(self, x: str | None, y: str | None) -> Point:
        if self._in_degrees or not x or not y:
            return [y, x]
        try:
            east, north = float(x), float(y)
        except ValueError:
            return [y, x]  # reported with its row, as any bad number is
        if self._equator is None:  # UTM's northings would lie where degrees of longitude shrink
            self._equator = round(north, -6)
        # A micrometre east, since exactly 0, 0 means that a receiver had no fix.
        metres = north - self._equator, east or 1e-6
        return [repr(each / _METRES_PER_DEGREE) for each in metres]


def _simulated_time(text: str) -> str:
    """Seconds from the start, or [days:]hours:minutes:seconds, as a time from 1970-01-01."""
    try:
        parts = zip((1, 60, 3600, 86_400), reversed(text.split(":")), strict=False)
        seconds = sum(unit * float(part) for unit, part in parts)
        return (datetime(1970, 1, 1) + timedelta(seconds=seconds)).isoformat(timespec="seconds")
    except (ValueError, OverflowError):
        return text


def _has_degrees(file: File, head: bytes) -> bool:
    """SUMO lists its options in a comment. It writes degrees to six decimals, and metres to two.

    Asked for degrees on a network with no projection, it writes metres to six decimals.
    """
    option = re.search(r'<fcd-output\.geo value="(\w+)"', plain_lines(head))
    if option and option[1].lower() not in ("true", "1", "yes", "on"):
        return False
    with closing(_parsed(file, _FloatingCars(in_degrees=True), wide_encoding(head))) as blocks:
        points = list(islice(chain.from_iterable(blocks), _POINTS_TO_JUDGE))
    is_fine = any(re.search(r"\.\d{4}", cell or "") for point in points for cell in point[2:])
    return (bool(option) or is_fine) and _could_be_degrees(points)


def _could_be_degrees(points: Iterable[Point]) -> bool:
    """Whether most places would be on earth, and most moves at a possible speed."""
    last: dict[str | None, tuple[datetime, complex]] = {}
    on_earth, speeds = [], []
    for name, time, y, x in points:
        with suppress(ValueError):  # reported with its row, when the table is read
            now, place = datetime.fromisoformat(time or ""), complex(float(x or ""), float(y or ""))
            on_earth.append(abs(place.real) <= 180 and abs(place.imag) <= 90)
            then, before = last.get(name, (now, place))
            if place != before:
                speeds.append(abs(place - before) / max((now - then).total_seconds(), 1))
            last[name] = now, place
    return bool(
        np.mean(on_earth or [True]) > 0.5 and np.median(speeds or [0]) < _TOP_DEGREES_A_SECOND
    )


def open_markup(file: File, layouts: Layouts, head: bytes) -> Table:
    text = plain_lines(head)
    root = match[1] if (match := _ROOT.search(_COMMENT.sub("", text))) else ""
    if root not in ("gpx", "fcd-export"):
        what = "a web page" if root.lower() == "html" else f"XML of the kind <{root[:40]}>"
        raise UnknownLayoutError(
            f"{file} is {what}, not a table, GPX or SUMO's floating car data. Check the download."
        )
    in_degrees, notes = root == "fcd-export" and _has_degrees(file, head), {}
    if root == "fcd-export":
        notes["units"] = "SUMO's times count from 1970-01-01, and its x and y are read as " + (
            "longitude and latitude."
            if in_degrees
            else f"metres, on a map where {_METRES_PER_DEGREE:,} m are a degree. For real places, "
            "run SUMO with --fcd-output.geo, on a network that has a projection."
        )
    headers = _Gpx.headers if root == "gpx" else _FloatingCars.headers
    found = recognise(str(file), [Line(headers)], layouts)

    def read() -> RawBatches:
        done, target = 0, _Gpx() if root == "gpx" else _FloatingCars(in_degrees)
        for points in _parsed(file, target, wide_encoding(head)):
            cells = list(zip(*points, strict=True))
            raw = {name: pa.array(cells[at], pa.string()) for name, at in found.positions.items()}
            yield raw, np.arange(len(points)) + done + 1
            done += len(points)
        if not done:
            notes["no points"] = f"{file} has no track points. Waypoints and routes are not read."

    return Table(str(file), found, read, notes=notes)


def _parsed(file: File, target: Any, encoding: str | None) -> Generator[list[Point], None, None]:
    from defusedxml import DefusedXmlException
    from defusedxml.ElementTree import DefusedXMLParser, ParseError

    parser = DefusedXMLParser(target=target)
    # An editor that saves as UTF-16 leaves the declared encoding as it was.
    decoder = codecs.getincrementaldecoder(encoding)() if encoding else None
    try:
        with file.open() as stream:
            is_first = True
            while data := stream.read(_BLOCK_BYTES):
                block = decoder.decode(data) if decoder else data
                parser.feed(block.lstrip() if is_first else block)
                points, target.points, is_first = target.points, [], False
                if points:
                    yield points
        parser.close()
    except DefusedXmlException:
        raise InputError(f"{file} defines XML entities, which are not read. Remove them.") from None
    except (ParseError, LookupError, ValueError) as error:
        raise InputError(f"{file} is not valid XML: {error}. Download or save it again.") from None
    if target.points:
        yield target.points
