"""The tables of a run folder. docs/run-folder.md describes each column."""

import pyarrow as pa

FORMAT = 3

SUMMARY = (
    *("sw", "sw_paper", "tu", "wu", "insw", "completion", "ni", "il_ms", "iec_mj", "rt_ms"),
    *("paid", "absent", "rounds", "staffing_s"),
)
RISKS = (
    "planned",
    "promised_risk",
    "contract_failure",
    "mismatch_risk",
    "mismatch_posterior",
    "unwilling",
)

TIMELINESS = ("on_time", "wait_slots")
"""Figures of a whole run, which it has only if some of its tasks are to be done once."""

# The log carries these two columns as positions in the tuples.
EVENT_KINDS = (
    *("epoch", "slot", "move", "round", "take", "release", "contract", "recruit", "pay"),
    *("arrive", "leave", "join", "quit", "no-show", "refuse", "notice"),
    *("deficit", "unmet", "out-of-time"),
    *("open", "close", "too-far", "change", "script"),
    *("transfer-out", "transfer", "recall", "underpaid"),
)
OUT_OF_POOL = ("not joined", "quit")
CAUSES = (*OUT_OF_POOL, "shock", "outage", "chance")

_WHOLE = {
    "epoch",
    "slot",
    "exchange",
    "ni",
    "rounds",
    "size",
    "rivalry",
    "attempt",
    "opens",
    "closes",
    "starts",
    "ends",
}
_TEXT = {"task", "worker", "stage", "kind", "direction", "reason", "detail", "cause"}
_FLAGS = {"intent", "reported", "present", "delivered", "bounded", "once", "fell_short"}


def _schema(names: str) -> pa.Schema:
    def kind(name: str) -> pa.DataType:
        if name in _WHOLE or name == "clock":
            return pa.int64() if name in _WHOLE else pa.timestamp("ms")
        return pa.string() if name in _TEXT else pa.bool_() if name in _FLAGS else pa.float64()

    return pa.schema([(name, kind(name)) for name in names.split()])


TABLES = {
    "tasks": _schema(
        "task x y budget demand redundancy intent_prior power_w opens closes once "
        "reference_variance"
    ),
    "workers": _schema(
        "worker x y arrival_prob assumed_prob epsilon power_w starts ends capability "
        "cost_per_km privacy_cost"
    ),
    "terms": _schema("epoch task budget demand"),
    "places": _schema(
        "epoch slot worker x y end_x end_y trip_km known_x known_y told_x told_y told_end_x "
        "told_end_y told_trip_km"
    ),
    "pairs": _schema(
        "epoch task worker quality payment cost intent reported believed_quality believed_cost"
    ),
    "reports": _schema("epoch slot task worker reported"),
    "plans": _schema("epoch task size expected_welfare quality_risk bounded reason detail rivalry"),
    "contracts": _schema(
        "epoch task worker mismatch_risk mismatch_posterior believed_prob believed_quality"
    ),
    "promises": _schema("epoch slot task risk fell_short"),
    "forecasts": _schema("epoch slot worker chance"),
    "calendar": _schema("epoch slot clock"),
    "presence": _schema("epoch slot worker present cause left_at"),
    "disruptions": _schema("epoch slot kind size share x y radius_km west south east north"),
    "deliveries": _schema(
        "epoch slot task worker stage quality payment cost believed_quality observed"
    ),
    "prices": _schema("time epoch slot kind task worker price"),
    "teams": _schema("epoch slot task quality contracted recruited as_signed"),
    "messages": _schema(
        "time epoch slot stage exchange kind direction task worker latency_ms energy_mj delivered "
        "attempt"
    ),
    "events": _schema("time epoch slot kind task worker value detail"),
    "slots": _schema(" ".join(("epoch", "slot", *SUMMARY, *RISKS))),
}
