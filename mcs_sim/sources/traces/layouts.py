"""The layouts that a trace may have, most particular first.

Each gives a `vehicle`, a `time` and a place. A table of trips adds the trip's end, or has a whole
`route` or two stations instead. Any other is a table of points.

To add one, describe its columns and list it in `_NAMED` or `_HEADERLESS`, with its `Traits`.
"""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass, replace

from mcs_sim.errors import InputError
from mcs_sim.scenario.inputs import Columns, Kind, Trace
from mcs_sim.sources.formats.layout import Headerless, Layout, Layouts
from mcs_sim.sources.traces import likenesses


@dataclass(frozen=True)
class Traits:
    """What a layout's publisher says of it, and its cells do not."""

    kind: Kind = "auto"
    in_utc: bool = False
    preamble: int = 0  # lines above the data
    folder_per_vehicle: bool = False
    id_prefix: str = ""  # of a file's name
    has_other_states: bool = False  # `occupied` has further codes, which say nothing of passengers


_KEYS = {column: f"market.trace.columns.{column}" for column in Columns.model_fields}
_HINTS = {
    "vehicle": "If each file or folder is one vehicle's, set market.trace.file_per_vehicle or "
    "market.trace.folder_per_vehicle instead of its column."
}
_LATITUDE = ["latitude", "lat"]
_LONGITUDE = ["longitude", "lon", "lng", "long"]
_TIME = [
    *("timestamp", "datetime", "time", "ts", "unix_time", "gps_time", "recorded_at", "date"),
    *("checkin_time", "local_time", "utc_timestamp", "timestamp_utc", "utc_time", "time_utc"),
]
_STARTS = ["start", "pickup", "origin", "from"]
_ENDS = ["end", "dropoff", "destination", "dest", "to"]
_START_TIME = [
    *(f"{start}_{time}" for start in [*_STARTS, "trip_start"] for time in _TIME),
    "started_at",
    *(f"{time}_{start}" for start in _STARTS for time in _TIME if time != "date"),
]
_OWNERS = ["vehicle", "taxi", "cab", "car", "bus", "bike", "driver", "worker", "user", "device"]
VAGUE_IDS = ["uid", "id"]  # which may as well be the row's
_VEHICLE = [
    *(owner + end for owner in _OWNERS for end in ("_id", "")),
    *("medallion", "person_id", "pedestrian_id", "participant_id"),
    *("courier_id", "rider_id", "scooter_id", "truck_id", "ship_id", "vessel_id", "mmsi"),
    *VAGUE_IDS,
    *("person", "pedestrian", "participant", "bike_number"),
]


def _prefixed(prefixes: list[str], names: list[str]) -> list[str]:
    """As in start_lat, or else lat_start."""
    pairs = [(prefix, name) for prefix in prefixes for name in names]
    return [*map("_".join, pairs), *(f"{name}_{prefix}" for prefix, name in pairs)]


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
        "time": [*_START_TIME, *_TIME],
        "latitude": [*_prefixed([*_STARTS, "pickup_centroid"], _LATITUDE), *_LATITUDE],
        "longitude": [*_prefixed([*_STARTS, "pickup_centroid"], _LONGITUDE), *_LONGITUDE],
        "end_latitude": _prefixed([*_ENDS, "dropoff_centroid"], _LATITUDE),
        "end_longitude": _prefixed([*_ENDS, "dropoff_centroid"], _LONGITUDE),
    },
    {
        "km": ["km", "trip_km", "distance_km", "length_km"],
        "miles": ["miles", "trip_miles", "distance_miles", "length_miles"],
        "date": ["start_date", "pickup_date", "date", "date_start"],
    },
    _KEYS,
    hints=_HINTS,
)
_BIKES = Layout(
    "bike-share trips",
    {
        "vehicle": _VEHICLE,
        "time": _START_TIME,
        "latitude": _prefixed(["start_station", "from_station"], _LATITUDE),
        "longitude": _prefixed(["start_station", "from_station"], _LONGITUDE),
        "end_latitude": _prefixed(["end_station", "to_station"], _LATITUDE),
        "end_longitude": _prefixed(["end_station", "to_station"], _LONGITUDE),
    },
    keys=_KEYS,
)
_BETWEEN_STATIONS = Layout(
    "bike-share trips between stations",
    {
        "vehicle": [*_VEHICLE, "01 - Rental Details Bike ID"],
        "time": [*_START_TIME, "01 - Rental Details Local Start Time"],
        "start_station": ["from_station_id", "start_station_id", "03 - Rental Start Station ID"],
        "end_station": ["to_station_id", "end_station_id", "02 - Rental End Station ID"],
    },
    is_suggested=False,
)
STATIONS = Layout(
    "stations",
    {
        "station": ["station_id", "id"],
        "name": ["name", "station_name"],
        "latitude": _LATITUDE,
        "longitude": _LONGITUDE,
    },
    is_suggested=False,
)
_POINTS = Layout(
    "GPS points",
    {"vehicle": _VEHICLE, "time": _TIME, "latitude": _LATITUDE, "longitude": _LONGITUDE},
    {"occupied": ["occupied", "occupancy"], "date": ["date"]},
    _KEYS,
    hints=_HINTS,
)
_SHENZHEN = Layout(
    "Shenzhen taxi points",
    {**_POINTS.required, "vehicle": ["VehicleNum"], "time": [*_TIME, "Stime"]},
    {**_POINTS.optional, "occupied": ["OpenStatus", "occupied", "occupancy"]},
    _KEYS,
)
_GPX = Layout(
    "GPX tracks",
    {"time": ["trkpt time"], "latitude": ["trkpt lat"], "longitude": ["trkpt lon"]},
    is_suggested=False,
)
_SUMO = Layout(
    "SUMO floating car data",
    {
        "vehicle": ["fcd id"],
        "time": ["fcd time"],
        "latitude": ["fcd lat"],
        "longitude": ["fcd lon"],
    },
    is_suggested=False,
)
_NAMED = [
    (CHICAGO, Traits()),
    (_NEW_YORK, Traits()),
    (_PORTO, Traits()),
    (_TRIPS, Traits()),
    (_POINTS, Traits()),
    (_BIKES, Traits()),
    (_BETWEEN_STATIONS, Traits()),
    (_SHENZHEN, Traits("vehicles")),
    (_GPX, Traits(in_utc=True)),
    (_SUMO, Traits()),
]


def _by_likeness(layout: Layout, patterns: dict[str, list[str]]) -> Layout:
    """A column of dates may be the time, but only if no header is more like a time's."""
    times = [name for name in layout.required["time"] if "date" not in name.split("_")]
    required = {**layout.required, "time": times}
    return replace(layout, required=required, likenesses=patterns, is_suggested=False)


_GUESSED = [_by_likeness(_TRIPS, likenesses.OF_TRIPS), _by_likeness(_POINTS, likenesses.OF_POINTS)]


def _unusable(refusal: str, *columns: list[str]) -> Layout:
    required = {names[0]: names for names in columns}
    return Layout("unusable", required, is_suggested=False, refusal=refusal)


_A_LOG = _unusable(
    "is a log of attendance, and no trace. To take dropout from it: mcs-sim fit LOG --out FILE",
    ["worker"],
    ["showed_up"],
)
_TLC_2013 = "The city's trips of 2013, with a medallion column, have both."
_UNUSABLE = [
    _unusable(
        "has neither vehicle ids nor coordinates, only zones, as New York has published its trips "
        f"since 2016. It cannot give workers. {_TLC_2013}",
        ["PULocationID"],
        ["DOLocationID"],
    ),
    _unusable(
        "has coordinates but no vehicle ids: a vendor is a maker of meters. It cannot give "
        f"workers. {_TLC_2013}",
        ["tpep_pickup_datetime", "lpep_pickup_datetime", "Trip_Pickup_DateTime"],
        ["VendorID", "vendor_name"],
    ),
    _unusable(
        "has an id for each ride but none for the bike or the rider, so it cannot give workers. "
        "Take the operator's files from before 2020, which have a bike id.",
        ["ride_id"],
        ["rideable_type"],
    ),
]

_DEGREES = r"[+\-−]?\d{1,3}[.,]\d+([eE][+-]?\d+)?"
_UP_TO_90 = r"[+\-−]?[1-8]?\d[.,]\d+([eE][+-]?\d+)?"
_A_TIME = r"\d{9,19}([.,]\d+)?|.*(\d:\d\d|\d[-/.]\d\d?[-/.]\d).*"
_TIME_OF_DAY = r"\d\d?:\d\d\S*( ?[AP]M)?"
_AN_ID = r".+"
_LOOKS = {
    "vehicle": _AN_ID,
    "time": _A_TIME,
    "date": _A_TIME,
    "latitude": _UP_TO_90,
    "longitude": _DEGREES,
    "end_latitude": _UP_TO_90,
    "end_longitude": _DEGREES,
    "miles": r"\d*[.,]?\d+",
    "occupied": r"\d([.,]0+)?",
    "point": r"(?i)POINT ?\(.*\)",
}


def _in_order(name: str, columns: str, **looks: str) -> Headerless:
    """`columns` names each column of the file in turn, with a dash for one that is not read."""
    names, looks = columns.split(), _LOOKS | looks
    cells = {column: (at, looks[column]) for at, column in enumerate(names) if column != "-"}
    return Headerless(name, cells, width=len(names))


_TAXIS, _CHECK_INS = Traits("vehicles"), Traits("check-ins", in_utc=True)
_SNAP = "Gowalla or Brightkite check-ins"
_ENDS_2013 = "miles longitude latitude end_longitude end_latitude"
_HEADERLESS = [
    (
        _in_order(
            "San Francisco cab points",
            "latitude longitude occupied time",
            latitude=_DEGREES,
            occupied="[01]",
        ),
        Traits("vehicles", id_prefix="new_"),
    ),
    (_in_order("Rome taxi points", "vehicle time point"), _TAXIS),
    (_in_order("Beijing taxi points", "vehicle time longitude latitude"), _TAXIS),
    *(
        (
            _in_order(_SHENZHEN.name, f"vehicle time longitude latitude {last}", time=_TIME_OF_DAY),
            _TAXIS,
        )
        for last in ("occupied", "occupied -")
    ),
    (
        _in_order("Shanghai taxi points", "vehicle time longitude latitude - - occupied"),
        Traits("vehicles", has_other_states=True),
    ),
    (_in_order("DiDi points", "vehicle - time longitude latitude"), _TAXIS),
    # Either SNAP's own spelling of times or a long id tells a venue from a taxi's speed.
    (_in_order(_SNAP, "vehicle time latitude longitude -", time=r"[\d-]+T[\d:]+Z"), _CHECK_INS),
    (_in_order(_SNAP, "vehicle time latitude longitude venue", venue=r"\w{4,}"), _CHECK_INS),
    (_in_order("Foursquare check-ins", "vehicle - - - latitude longitude - time"), _CHECK_INS),
    (
        _in_order("GeoLife points", "latitude longitude - - - date time", time=_TIME_OF_DAY),
        Traits("pedestrians", in_utc=True, preamble=6, folder_per_vehicle=True),
    ),
    (_in_order(_NEW_YORK.name, f"vehicle - - - - time - - - {_ENDS_2013}"), Traits()),
    (_in_order(_NEW_YORK.name, f"vehicle - time - - {_ENDS_2013} - - - - - - -"), Traits()),
]
_TRAITS = {layout.name: traits for group in (_NAMED, _HEADERLESS) for layout, traits in group}


def traits_of(layout: Layout | Headerless) -> Traits:
    return _TRAITS.get(layout.name, Traits())


def layouts_for(settings: Trace) -> Layouts:
    """The layouts to try, given what the user has said about the columns."""
    given = settings.columns.given
    ids_are_names = settings.file_per_vehicle or settings.folder_per_vehicle
    numbers = {name: column for name, column in given.items() if isinstance(column, int)}
    if numbers:
        if "vehicle" not in numbers and not ids_are_names:
            raise InputError("Set market.trace.columns.vehicle, or market.trace.file_per_vehicle.")
        patterns = {"vehicle": _AN_ID, "time": _A_TIME}
        cells = {
            name: (number - 1, patterns.get(name, r"(?i)[-+−\d.,]*\d|true|false|yes|no"))
            for name, number in numbers.items()
        }
        return [Headerless("numbered columns", cells)]

    def as_told(layouts: Iterable[Layout]) -> Iterator[Layout]:
        for layout in layouts:
            if given.keys() <= {*layout.required, *layout.optional}:
                required = {**layout.required, **{name: [str(given[name])] for name in given}}
                if ids_are_names:
                    required.pop("vehicle", None)
                # A length that the user named is the only one.
                taken = {*given, "km", "miles"} if given.keys() & {"km", "miles"} else given.keys()
                optional = {
                    name: each for name, each in layout.optional.items() if name not in taken
                }
                sought = {*required, *optional} - {*given}
                alike = {name: each for name, each in layout.likenesses.items() if name in sought}
                yield replace(layout, required=required, optional=optional, likenesses=alike)

    named, guessed = as_told(layout for layout, _ in _NAMED), as_told(_GUESSED)
    if given:
        return [*named, *guessed]
    return [*named, *_UNUSABLE, *guessed, _A_LOG, *(layout for layout, _ in _HEADERLESS)]
