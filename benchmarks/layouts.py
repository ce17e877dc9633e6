"""CPU time and memory of reading a generated trace in each layout, and one ten times as long.

    python -m benchmarks.layouts [--rows 200000] [LAYOUT ...]

Each measurement is a fresh process, timed after its imports. The files are deleted afterwards.
"""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import UTC, datetime
from pathlib import Path
from typing import NamedTuple

import numpy as np

from benchmarks.traces import Cost, cost_of, in_new_process

VEHICLES, DAYS, START = 200, 30, 1_400_025_600


class Shape(NamedTuple):
    """How a layout writes a row, and what a file of it is called, starts with and ends with."""

    row: str
    head: str = ""
    foot: str = ""
    file: str = "trace.csv"
    time: str = "%Y-%m-%d %H:%M:%S"


_ENDS = "{lon},{lat},{lon},{lat}1"
SHAPES = {
    "snap": Shape("{id}\t{time}\t{lat}\t{lon}\t87521", time="%Y-%m-%dT%H:%M:%SZ"),
    "foursquare": Shape(
        "{id}\t4aaa69\t4bbb01\tCoffee Shop\t{lat}\t{lon}\t480\t{time}",
        time="%a %b %d %H:%M:%S +0000 %Y",
    ),
    "people": Shape("{id},{time},{lat},{lon}", "user,time,lat,lon"),
    "geolife": Shape(
        "{lat},{lon},0,150,39873.3,{time}",
        "Geolife trajectory\nWGS 84\nAltitude is in Feet\nReserved 3\n0,2,255,My Track,0,0,2,8\n0",
        file="{id}/Trajectory/all.plt",
        time="%Y-%m-%d,%H:%M:%S",
    ),
    "didi": Shape("driver{id},order,{unix},{lon},{lat}"),
    "shanghai": Shape("{id},{time},{lon},{lat}, 20, 45,1", file="Taxi_{id}"),
    "shenzhen": Shape(
        "{id},{time},{lon},{lat},1,20", "VehicleNum,Time,Lng,Lat,OpenStatus,Speed", time="%H:%M:%S"
    ),
    "new-york": Shape("{id},licence,CMT,1,N,{time},{time},1,300,1.2," + _ENDS),
    "citi-bike": Shape(
        "{id},{time}," + _ENDS,
        "bikeid,starttime,start station longitude,start station latitude,"
        "end station longitude,end station latitude",
    ),
    "divvy": Shape("{id},{time},1,2", "bikeid,starttime,from_station_id,to_station_id"),
    "gpx": Shape(
        '<trkpt lat="{lat}" lon="{lon}"><time>{time}</time></trkpt>',
        "<gpx><trk><trkseg>",
        "</trkseg></trk></gpx>",
        "{id}.gpx",
        "%Y-%m-%dT%H:%M:%SZ",
    ),
    "sumo": Shape(
        '<timestep time="{seconds}"><vehicle id="{id}" x="{lon}" y="{lat}"/></timestep>',
        "<fcd-export>",
        "</fcd-export>",
        "fcd.xml",
    ),
}


def lines(shape: Shape, vehicle: int, count: int) -> Iterator[str]:
    """One vehicle's wandering, in a shift on each day."""
    random = np.random.default_rng(vehicle)
    step = np.arange(count)
    seconds = step % DAYS * 86_400 + step // DAYS * 30 + random.integers(40_000)
    walk = np.cumsum(random.normal(0, 0.001, (count // DAYS + 1, 2)), axis=0)
    places = (walk[step // DAYS] + np.array([31.2, 121.45])).round(6)
    for second, (lat, lon) in zip(seconds.tolist(), places.tolist(), strict=True):
        time = datetime.fromtimestamp(START + second, UTC).strftime(shape.time)
        cells = {"time": time, "seconds": second, "unix": START + second, "lat": lat, "lon": lon}
        yield shape.row.format(id=vehicle, **cells) + "\n"


def generate(name: str, folder: Path, rows: int) -> None:
    shape, paths = SHAPES[name], set()
    for vehicle in range(VEHICLES):
        path = folder / shape.file.format(id=vehicle)
        path.parent.mkdir(parents=True, exist_ok=True)
        with path.open("a") as file:
            file.write(f"{shape.head}\n" if shape.head and path not in paths else "")
            file.writelines(lines(shape, vehicle, rows // VEHICLES))
        paths.add(path)
    for path in paths:
        with path.open("a") as file:
            file.write(shape.foot)
    if name == "divvy":
        (folder / "stations.csv").write_text("id,name,lat,lon\n1,A,31.2,121.4\n2,B,31.21,121.4\n")


def read(folder: Path, rows: int) -> Cost:
    from mcs_sim import trace

    values = {"market.trace.box": [121.44, 31.19, 121.46, 31.21]}
    return cost_of(lambda: trace(folder, values).summary["rows"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("--rows", type=int, default=200_000, help="rows of the smaller trace")
    parser.add_argument("layouts", nargs="*", metavar="LAYOUT", help=", ".join(SHAPES))
    arguments = parser.parse_args()
    fewer = arguments.rows // VEHICLES * VEHICLES
    for name in arguments.layouts or SHAPES:
        costs = []
        for rows in (fewer, 10 * fewer):
            with tempfile.TemporaryDirectory(prefix="mcs-sim-layouts-") as folder:
                generate(name, Path(folder), rows)
                costs.append(in_new_process(read, Path(folder), rows))
        small, large = costs
        print(
            f"{name:11} CPU {small.cpu_s:5.1f} s, {large.cpu_s:5.1f} s "
            f"(× {large.cpu_s / small.cpu_s:.1f})  "
            f"peak {small.peak_mb:.0f} MB, {large.peak_mb:.0f} MB",
            flush=True,
        )


if __name__ == "__main__":
    main()
