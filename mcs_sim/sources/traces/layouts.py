"""The layouts that a trace may have, most particular first.

Each gives a `vehicle`, a `time` and a place. A table of trips adds the trip's end, or has a whole
`route` instead. Any other is a table of points.
"""

from dataclasses import replace

from mcs_sim.errors import InputError
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.formats.layout import Headerless, Layout, Layouts

_ADVICE = " For other names, set market.trace.columns."
_LATITUDE = ["latitude", "lat"]
_LONGITUDE = ["longitude", "lon", "lng", "long"]
_TIME = ["timestamp", "datetime", "time", "ts", "unix_time", "gps_time", "recorded_at", "date"]
_STARTS = ["start", "pickup", "origin", "from"]
_ENDS = ["end", "dropoff", "destination", "dest", "to"]
_OWNERS = ["vehicle", "taxi", "cab", "car", "bus", "bike", "driver", "worker", "user", "device"]
_VEHICLE = [*(owner + end for owner in _OWNERS for end in ("_id", "")), "medallion", "uid", "id"]


def _prefixed(prefixes: list[str], names: list[str]) -> list[str]:
    return [f"{prefix}_{name}" for prefix in prefixes for name in names]


CHICAGO = Layout(
    "Chicago taxi trips",
    {
        "vehicle": ["Taxi ID"],
        "time": ["Trip Start Timestamp"],
        "start_area": ["Pickup Community Area"],
        "end_area": ["Dropoff Community Area"],
        "latitude": ["Pickup Centroid Latitude", "pickup_latitude"],
        "longitude": ["Pickup Centroid Longitude", "pickup_longitude"],
        "end_latitude": ["Dropoff Centroid Latitude", "dropoff_latitude"],
        "end_longitude": ["Dropoff Centroid Longitude", "dropoff_longitude"],
    },
    {
        "miles": ["Trip Miles"],
        "start_tract": ["Pickup Census Tract"],
        "end_tract": ["Dropoff Census Tract"],
    },
)
_NEW_YORK = Layout(
    "New York taxi trips",
    {
        "vehicle": ["medallion"],
        "time": ["pickup_datetime"],
        "latitude": ["pickup_latitude"],
        "longitude": ["pickup_longitude"],
        "end_latitude": ["dropoff_latitude"],
        "end_longitude": ["dropoff_longitude"],
    },
    {"miles": ["trip_distance"]},
)
_PORTO = Layout(
    "Porto taxi trips", {"vehicle": ["TAXI_ID"], "time": ["TIMESTAMP"], "route": ["POLYLINE"]}
)
_TRIPS = Layout(
    "trips",
    {
        "vehicle": _VEHICLE,
        "time": [*_prefixed([*_STARTS, "trip_start"], _TIME), "started_at", *_TIME],
        "latitude": [*_prefixed([*_STARTS, "pickup_centroid"], _LATITUDE), *_LATITUDE],
        "longitude": [*_prefixed([*_STARTS, "pickup_centroid"], _LONGITUDE), *_LONGITUDE],
        "end_latitude": _prefixed([*_ENDS, "dropoff_centroid"], _LATITUDE),
        "end_longitude": _prefixed([*_ENDS, "dropoff_centroid"], _LONGITUDE),
    },
    {
        "km": ["km", "trip_km", "distance_km", "length_km"],
        "miles": ["miles", "trip_miles", "distance_miles", "length_miles"],
        "date": ["start_date", "pickup_date", "date"],
    },
    _ADVICE,
)
_POINTS = Layout(
    "GPS points",
    {"vehicle": _VEHICLE, "time": _TIME, "latitude": _LATITUDE, "longitude": _LONGITUDE},
    {"occupied": ["occupied", "occupancy"], "date": ["date"]},
    _ADVICE,
)

_DEGREES = r"[+\-−]?\d{1,3}[.,]\d+([eE][+-]?\d+)?"
_A_TIME = r"\d{9,19}([.,]\d+)?|.*(\d:\d\d|\d[-/.]\d\d?[-/.]\d).*"
_AN_ID = r".+"
SAN_FRANCISCO = Headerless(
    "San Francisco cab points",
    {
        "latitude": (0, _DEGREES),
        "longitude": (1, _DEGREES),
        "occupied": (2, "[01]"),
        "time": (3, _A_TIME),
    },
    width=4,
)
_ROME = Headerless(
    "Rome taxi points",
    {"vehicle": (0, _AN_ID), "time": (1, _A_TIME), "point": (2, r"(?i)POINT ?\(.*\)")},
    width=3,
)
_BEIJING = Headerless(
    "Beijing taxi points",
    {
        "vehicle": (0, _AN_ID),
        "time": (1, _A_TIME),
        "longitude": (2, _DEGREES),
        "latitude": (3, r"[+\-−]?[1-8]?\d[.,]\d+([eE][+-]?\d+)?"),
    },
    width=4,
)


def layouts_for(settings: Trace) -> Layouts:
    """The layouts to try, given what the user has said about the columns."""
    given = settings.columns.given
    numbers = {name: column for name, column in given.items() if isinstance(column, int)}
    if numbers:
        if "vehicle" not in numbers and not settings.file_per_vehicle:
            raise InputError("Set market.trace.columns.vehicle, or market.trace.file_per_vehicle.")
        patterns = {"vehicle": _AN_ID, "time": _A_TIME}
        cells = {
            name: (number - 1, patterns.get(name, r"(?i)[-+−\d.,]*\d|true|false|yes|no"))
            for name, number in numbers.items()
        }
        return [Headerless("numbered columns", cells)]
    named: list[Layout | Headerless] = []
    for layout in (CHICAGO, _NEW_YORK, _PORTO, _TRIPS, _POINTS):
        if given.keys() <= {*layout.required, *layout.optional}:
            required = {**layout.required, **{name: [str(given[name])] for name in given}}
            if settings.file_per_vehicle:
                del required["vehicle"]
            # A length that the user named is the only one.
            taken = {*given, "km", "miles"} if given.keys() & {"km", "miles"} else given.keys()
            optional = {name: names for name, names in layout.optional.items() if name not in taken}
            named.append(replace(layout, required=required, optional=optional))
    return named if given else [*named, SAN_FRANCISCO, _ROME, _BEIJING]
