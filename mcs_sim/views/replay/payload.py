"""What the page holds of one run, and what it has to summarise or leave out."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.wording import short_id
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.scenario.settings import follows_the_trace
from mcs_sim.views.replay.layout import Layout, lay_out
from mcs_sim.views.replay.listing import with_values
from mcs_sim.views.replay.mailbag import Mailbag
from mcs_sim.views.replay.shortfall import Shortfalls
from mcs_sim.views.replay.timeline import Pairs, Timeline
from mcs_sim.views.text import plain

# For each run. They keep a page to some megabytes, which a browser opens in a second or so.
MOST_EVENTS = 400_000
MOST_SLOTS = 400
MOST_REPORTS = 4_000_000

CHARTS = {
    "sw": "Social welfare",
    "completion": "Completion",
    "ni": "NI, exchanges",
    "il_ms": "IL, ms",
    "iec_mj": "IEC, mJ",
}

Data = dict[str, Any]


def slots_that_fit(timelines: Sequence[Timeline], wanted: list[int]) -> list[int]:
    """The first of the wanted slots, and at least one."""
    events = np.max([np.diff(timeline.first_events)[wanted] for timeline in timelines], axis=0)
    fitting = int(np.searchsorted(np.cumsum(events), MOST_EVENTS, "right"))
    return wanted[: max(min(fitting, MOST_SLOTS), 1)]


def run_data(timeline: Timeline, numbers: list[int]) -> tuple[Data, list[str]]:
    """The run with the given slots in detail, and a note for each thing that is not whole."""
    clock, layout, notes = timeline.clock, lay_out(timeline), []
    epochs = sorted({clock.locate(number)[0] for number in numbers})
    pairs = timeline.epoch_pairs(epochs[0])
    fresh = timeline.scenario.privacy.mode == "fresh"
    most = len(pairs.task)
    if timeline.tasks_change:
        most = max(len(timeline.epoch_pairs(epoch).task) for epoch in epochs)
    with_reports = most * len(numbers if fresh else epochs) <= MOST_REPORTS
    if not with_reports:
        notes.append(
            f"The reports of {most:,} pairs are too many to embed, so intents are shown "
            "for hired workers only."
        )
    plans, details, mailbag = {}, {}, Mailbag()
    for epoch in epochs:
        plans[epoch] = _epoch(timeline, epoch)
        if with_reports and timeline.tasks_change:
            own = timeline.epoch_pairs(epoch)
            plans[epoch]["pairs"] = {"task": own.task, "worker": own.worker}
        for number in (n for n in numbers if clock.locate(n)[0] == epoch):
            details[number] = _slot(timeline, layout, number)
            mailbag.add(timeline, number)
            if with_reports:
                stood = timeline.pairs(number)
                home = details[number] if fresh else plans[epoch]
                home["reports"] = (stood.reported + 2 * stood.intent).astype(np.uint8)
    for number, detail in details.items():
        detail["messages"] = _columns(mailbag.rows(number))
    notes += mailbag.notes()
    events = timeline.events
    slot_of = events["epoch"] * clock.slots_per_epoch + events["slot"]
    short = events[["task"]].assign(number=slot_of)[events["kind"].isin(["deficit", "unmet"])]
    struck = timeline.disruptions
    return {
        "seed": timeline.scenario.seed,
        "checkIn": timeline.scenario.time.check_in_s,
        "task": {
            **_people(timeline, "task", layout.tasks),
            **_columns(timeline.tasks[["redundancy", "opens", "once"]]),
            "last": timeline.last_slot,
        },
        "worker": {
            **_people(timeline, "worker", layout.workers),
            **_columns(timeline.workers[["epsilon"]]),
        },
        "map": {
            "outline": [ring.tolist() for ring in layout.outline],
            "rings": layout.rings,
            "margin": layout.margin,
            "km": layout.km,
            "scaleKm": layout.scale_km,
            "taskSize": layout.task_size,
            "workerRadius": layout.worker_radius,
            "note": layout.note,
        },
        "pairs": {"task": pairs.task, "worker": pairs.worker} if with_reports else None,
        "figures": _columns(timeline.slots[list(CHARTS)].astype(float)),
        "deficits": np.bincount(short.drop_duplicates()["number"], minlength=clock.slots),
        "shocks": np.unique(struck["epoch"] * clock.slots_per_epoch + struck["slot"]),
        "changes": np.unique(slot_of[events["kind"].isin(["change", "script"])]),
        "epochs": plans,
        "slots": details,
    }, notes


def _people(timeline: Timeline, column: str, places: np.ndarray) -> Data:
    ids = timeline.ids[column]
    names = [plain(short_id(name)).plain for name in ids]
    return {"id": ids, "name": names, "x": places[:, 0], "y": places[:, 1]}


def _columns(rows: pd.DataFrame) -> Data:
    """Numbers as arrays, and text as lists with None for a blank."""
    return {
        str(name): column.to_numpy()
        if pd.api.types.is_numeric_dtype(column)
        else column.astype(object).where(column.notna(), None).tolist()
        for name, column in rows.items()
    }


def _with_terms(events: pd.DataFrame, pairs: Pairs) -> Data:
    """Events, with the pair's quality and true intent on each that hires a worker."""
    hires = events["kind"].isin(["contract", "recruit"]).to_numpy()
    pair = pairs.find(events[hires])
    quality, intent = np.zeros(len(events)), np.zeros(len(events), dtype=bool)
    quality[hires], intent[hires] = pairs.quality[pair], pairs.intent[pair]
    events = with_values(events)
    return _columns(events.drop(columns=["epoch", "slot"]).assign(quality=quality, intent=intent))


def _epoch(timeline: Timeline, epoch: int) -> Data:
    plans = timeline.read("plans", epoch=epoch).set_index("task").reindex(timeline.tasks.index)
    plans["bounded"] = plans["bounded"].eq(True)
    tasks, signed = timeline.epoch_tasks(epoch), timeline.read("contracts", epoch=epoch)
    dropout = timeline.schedule.at(epoch * timeline.clock.slots_per_epoch).dropout
    assumed = assumed_prob(timeline.workers["arrival_prob"].to_numpy(), dropout)
    assumed[signed["worker"]] = signed["believed_prob"]
    contracts = timeline.epoch_events(epoch, "contract")
    return {
        "plans": _columns(plans[["quality_risk", "bounded", "reason", "detail"]]),
        "task": {
            **_columns(tasks[["budget", "demand"]]),
            "enough": sufficient(tasks["demand"].to_numpy()),
        },
        "worker": {"assumed_prob": assumed},
        "contracts": _with_terms(contracts, timeline.epoch_pairs(epoch)),
        "potential": timeline.epoch_events(epoch, "move")["value"].to_numpy(),
    }


def _moved(timeline: Timeline, layout: Layout, number: int) -> Data:
    """Where the workers are and were last known to be, and what contracted ones can deliver."""
    places, pairs = timeline.places(number), timeline.pairs(number)
    true, known = layout.spots(places), layout.spots(places, "known_")
    signed = timeline.epoch_events(timeline.clock.locate(number)[0], "contract")
    quality = np.zeros(len(places))
    quality[signed["worker"]] = pairs.quality[pairs.find(signed)]
    off_km = np.hypot(
        *(places[["x", "y"]].to_numpy() - places[["known_x", "known_y"]].to_numpy()).T
    )
    known[off_km == 0] = true[off_km == 0]
    spots = {"x": true[:, 0], "y": true[:, 1], "knownX": known[:, 0], "knownY": known[:, 1]}
    return {**spots, "offKm": off_km, "quality": quality}


def _slot(timeline: Timeline, layout: Layout, number: int) -> Data:
    epoch, slot = timeline.clock.locate(number)
    events, struck = timeline.slot_events(number), timeline.slot_disruptions(number)
    unmet = events["task"][events["kind"] == "unmet"].tolist()
    shortfalls = Shortfalls(timeline, number) if unmet else None
    presence = timeline.read("presence", epoch=epoch, slot=slot).sort_values("worker")
    settings = timeline.schedule.at(number)
    if follows_the_trace(settings) and not settings.dropout.rate and settings.dropout.model is None:
        presence["cause"] = presence["cause"].replace("chance", "trace")
    return {
        "moved": _moved(timeline, layout, number) if timeline.workers_move else None,
        "sharedPolls": timeline.shares_polls(number),
        "events": _with_terms(events, timeline.pairs(number)),
        "why": {task: shortfalls.why(task) for task in unmet if shortfalls},
        "causes": _columns(presence[["cause"]])["cause"],
        "zones": [zone.round(4).tolist() for zone in layout.zones(struck)],
        "disruptions": struck[["kind", "size"]].to_dict("records"),
    }
