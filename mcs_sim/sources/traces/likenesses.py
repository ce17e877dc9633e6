"""Patterns for the words of a trace's headers, for those that no layout lists.

What is found in this way is a guess, so a note names it.
"""


def _with(*wanted: str, without: str = "") -> str:
    """Words in any order: one of each set of `wanted`, and none of `without`."""
    has = "".join(rf"(?=.*\b({words})\b)" for words in wanted)
    return has + (rf"(?!.*\b({without})\b)" if without else "") + ".*"


_START = "start|started|begin|pickup|pick|pu|origin|orig|o|from|source|src|departure|depart|dep|1"
_END = (
    "end|ended|stop|finish|finished|dropoff|drop|do|destination|dest|dst|d|to|target|arrival|arr|"
    "return|2"
)
_LATITUDE = r"(gps)?lat|\w*latitude"
_LONGITUDE = r"(gps)?(lon|lng|long)|\w*longitude"

_TIME = r"\w*time|\w*timestamp|ts|dt|epoch|utc|\w+ at|\w+edat|\w+ed ?on|seen"
_NO_MOMENT = "zone|offset|duration|elapsed|travel|wait|waiting|idle|total|delta|diff|since|birth"
_OF_THE_DATABASE = "created|updated|modified|inserted|uploaded|received|server"
_NO_START = f"{_NO_MOMENT}|{_END}|(end|stop|dropoff)(date)?time"
_DATE = _with(r"\w*date(?<!update)(?<!birthdate)", without=f"{_NO_START}|time")

_OWNER = (
    "vehicle|veh|taxi|cab|car|bus|bike|bicycle|scooter|truck|van|ship|vessel|boat|drone|aircraft|"
    "driver|rider|courier|worker|user|person|participant|subject|volunteer|employee|agent|"
    "individual|animal|device|phone|tracker|unit|plate|mmsi|imei|icao"
)
_ID = "id|identifier|uuid|no|nr|num|number|code|key|hash"
# Things that have ids in a trace, and do not travel.
_NO_OWNER = (
    "trip|ride|order|booking|track|traj|trajectory|route|line|session|segment|row|record|event|"
    "point|fix|obs|observation|object|feature|message|log|checkin|task|job|shift|venue|poi|spot|"
    "place|location|station|stop|zone|area|region|city|cell|road|link|vendor|company|operator|"
    "fleet|type|category|code|status"
)

_SHARED = {
    "vehicle": [
        rf"(\w+ )?({_OWNER}) ?(\w+ )?({_ID})(?<!type id)|({_ID}) ({_OWNER})",
        rf"(licen[cs]e |number )?({_OWNER})( ?name| ?24)?",
        rf"(?!({_NO_OWNER}) )\w+ id",
    ],
    "time": [
        _with(_TIME, f"{_START}|accept|accepted", without=_NO_START),
        _with(_TIME, without=f"{_NO_START}|{_OF_THE_DATABASE}"),
        _with(_TIME, without=_NO_START),
        _DATE,
    ],
    "date": [_DATE],
}
OF_POINTS = _SHARED | {
    "latitude": [_with(_LATITUDE, without=f"{_START}|{_END}")],
    "longitude": [_with(_LONGITUDE, without=f"{_START}|{_END}")],
}
OF_TRIPS = _SHARED | {
    f"{prefix}{column}": [_with(words, side)]
    for prefix, side in (("", _START), ("end_", _END))
    for column, words in (("latitude", _LATITUDE), ("longitude", _LONGITUDE))
}
OF_A_LATITUDE = _with(_LATITUDE)
