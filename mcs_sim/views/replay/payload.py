"""What the page holds of one run, and what it has to summarise or leave out."""

from collections import Counter, defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from mcs_sim.model.market import Floats
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.by_slot import Rows
from mcs_sim.scenario.dropout import assumed_prob
from mcs_sim.views.replay.beliefs import Believed
from mcs_sim.views.replay.jobs import STATUSES, absences_in_words, first_steps, jobs_of, losses
from mcs_sim.views.replay.layout import Layout, lay_out, lines_that_matter
from mcs_sim.views.replay.mailbag import Mailbag
from mcs_sim.views.replay.names import labels_of
from mcs_sim.views.replay.shortfall import Shortfalls, commonest
from mcs_sim.views.replay.timeline import Timeline
from mcs_sim.views.replay.words import Narrator, Sentence, details
from mcs_sim.views.text import plain

# For each run. They keep a page to some megabytes, which a browser opens in a second or so.
MOST_EVENTS = 400_000
MOST_SLOTS = 400
MOST_REPORTS = 4_000_000

CHARTS = {
    "sw": "Social welfare",
    "completion": "Tasks completed",
    "ni": "Interactions (NI)",
    "il_ms": "Interaction latency (IL), ms",
    "iec_mj": "Interaction energy (IEC), mJ",
}

Data = dict[str, Any]


def slots_that_fit(timelines: Sequence[Timeline], wanted: list[int]) -> list[int]:
    """The first of the wanted slots, and at least one."""
    events = 0
    for count, number in enumerate(wanted[:MOST_SLOTS]):
        events += max(len(timeline.slot_events(number)) for timeline in timelines)
        if events > MOST_EVENTS:
            return wanted[: max(count, 1)]
    return wanted[:MOST_SLOTS]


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
    plans, slots, mailbag = {}, {}, Mailbag()
    narrator, sentences = Narrator(timeline), dict[Sentence, int]()  # each is stored once
    for epoch in epochs:
        plans[epoch] = _epoch(timeline, epoch)
        if with_reports and timeline.tasks_change:
            own = timeline.epoch_pairs(epoch)
            plans[epoch]["pairs"] = {"task": own.task, "worker": own.worker}
        for number in (n for n in numbers if clock.locate(n)[0] == epoch):
            slots[number] = _slot(timeline, layout, number)
            events = timeline.slot_events(number)
            told = narrator.sentences(events, np.arange(len(events)))
            slots[number]["events"]["sentence"] = np.array(
                [sentences.setdefault(each, len(sentences)) for each in told]
            )
            mailbag.add(timeline, number)
            if with_reports:
                stood = timeline.pairs(number)
                home = slots[number] if fresh else plans[epoch]
                home["reports"] = (stood.reported + 2 * stood.intent).astype(np.uint8)
    for number, detail in slots.items():
        detail["messages"] = _columns(mailbag.rows(number))
    notes += mailbag.notes()
    marked = timeline.read("events", kind=["deficit", "unmet", "change", "script"])
    marked["number"] = timeline.numbers(marked)
    short = marked[marked["kind"].isin(["deficit", "unmet"])].drop_duplicates(["task", "number"])
    count = len(timeline.tasks)
    return {
        "seed": timeline.scenario.seed,
        "checkIn": timeline.scenario.time.check_in_s,
        "sentences": [list(dict.fromkeys(each)) for each in sentences],
        "teamRule": timeline.team_rule,
        "misjudges": timeline.misjudges_quality,
        "blurred": timeline.is_blurred,
        "task": {
            **_people(timeline, "task", layout.tasks),
            **_columns(timeline.tasks[["redundancy", "opens", "once"]]),
            "last": timeline.last_slot,
            "failures": np.bincount(marked["task"][marked["kind"] == "unmet"], minlength=count),
            "deficits": np.bincount(short["task"], minlength=count),
            "cause": _commonest_causes(slots) if len(slots) == clock.slots else None,
        },
        "worker": {
            **_people(timeline, "worker", layout.workers),
            **_columns(timeline.workers[["epsilon"]]),
        },
        "map": _map(layout),
        "pairs": {"task": pairs.task, "worker": pairs.worker} if with_reports else None,
        "figures": _columns(timeline.slots[list(CHARTS)].astype(float)),
        "deficits": np.bincount(short["number"], minlength=clock.slots),
        "shocks": np.unique(timeline.numbers(timeline.disruptions)),
        "changes": np.unique(marked["number"][marked["kind"].isin(["change", "script"])]),
        "epochs": plans,
        "slots": slots,
    }, notes


def _commonest_causes(slots: dict[int, Data]) -> dict[int, str]:
    causes = defaultdict[int, Counter[str]](Counter)
    for detail in slots.values():
        for task, reason in detail["why"].items():
            causes[task][reason["cause"]] += 1
    return {task: commonest(counts) for task, counts in causes.items()}


def _people(timeline: Timeline, column: str, places: Floats) -> Data:
    ids = timeline.ids[column]
    names = [plain(label.replace("\n", "\\n")).plain for label in labels_of(ids)]
    return {"id": ids, "name": names, "x": places[:, 0], "y": places[:, 1]}


def _map(layout: Layout) -> Data:
    ground = layout.ground
    return {
        **{name: _path(getattr(ground, name)) for name in ("outline", "areas", "streets")},
        "place": ground.place,
        "names": ground.names,
        "region": layout.region._asdict(),
        "whole": layout.whole._asdict(),
        "toScale": layout.to_scale,
        "taskSize": layout.task_size,
        "workerRadius": layout.worker_radius,
        "note": layout.note,
    }


def _path(lines: list[Floats]) -> Floats:
    """The x and y of each point in turn, with a point of NaN before each line."""
    parts = (part for line in lines for part in ([np.nan, np.nan], line.ravel()))
    return np.concatenate([np.zeros(0), *parts])


def _columns(rows: Rows | pd.DataFrame) -> Data:
    """Numbers as arrays, and text as lists."""
    columns = (rows if isinstance(rows, Rows) else Rows.of(rows)).columns
    return {name: c.tolist() if c.dtype.kind in "OU" else c for name, c in columns.items()}


def _epoch(timeline: Timeline, epoch: int) -> Data:
    first = epoch * timeline.clock.slots_per_epoch
    plans = pd.DataFrame(timeline.rows("plans", first).columns)
    plans = plans.set_index("task").reindex(timeline.tasks.index)
    plans["bounded"] = plans["bounded"].eq(True)
    tasks, signed = timeline.epoch_tasks(epoch), timeline.rows("contracts", first)
    dropout = timeline.schedule.at(first).dropout
    assumed = assumed_prob(timeline.workers["arrival_prob"].to_numpy(), dropout)
    assumed[signed["worker"]] = signed["believed_prob"]
    return {
        "plans": _columns(plans[["quality_risk", "bounded", "reason", "detail"]]),
        "task": {
            "budget": tasks["budget"],
            "demand": tasks["demand"],
            "enough": sufficient(tasks["demand"]),
        },
        "worker": {"assumed_prob": assumed},
        "potential": timeline.epoch_events(epoch, "move")["value"],
    }


def _moved(timeline: Timeline, layout: Layout, number: int) -> Data:
    """Where the workers are, and where the platform has them: `known` as the slot begins,
    `reported` after a report or a contract, and `told` after any other reply."""
    places = timeline.places(number)
    true = layout.spots(places)

    def seen_at(said: Rows) -> Data:
        off_km, spots = np.hypot(*(places[axis] - said[axis] for axis in "xy")), layout.spots(said)
        spots[off_km == 0] = true[off_km == 0]
        return {"x": spots[:, 0], "y": spots[:, 1], "offKm": off_km}

    known = Rows(x=places["known_x"], y=places["known_y"])
    said = {"known": known, "reported": timeline.heard(number)[0], "told": timeline.told(number)}
    seen = {name: seen_at(own) for name, own in said.items()}
    wrong = {name: own for name, own in seen.items() if own["offKm"].any()}
    return {"x": true[:, 0], "y": true[:, 1], **wrong}


def _slot(timeline: Timeline, layout: Layout, number: int) -> Data:
    events, struck = timeline.slot_events(number), timeline.slot_disruptions(number)
    unmet, jobs = events.of_kind("unmet")["task"].tolist(), jobs_of(timeline, number)
    jobs = Believed(timeline, number).of_jobs(jobs)
    shortfalls = Shortfalls(timeline, number) if unmet else None
    lines, lines_in_words = lines_that_matter(jobs, events)
    shown = ["task", "worker", "stage", "quality", "payment", "hired", "moved", "written_off"]
    if (np.abs(jobs["belief"] - jobs["quality"]) > 1e-9).any():  # most runs do not need it
        shown.append("belief")
    return {
        "moved": _moved(timeline, layout, number) if timeline.has_places else None,
        "scored": None if timeline.team_rule else timeline.scored(number),
        "sharedPolls": timeline.shares_polls(number),
        "events": {
            **{name: events[name] for name in ("time", "task", "worker")},
            "kind": events["kind"].tolist(),
            "detail": details(events),
        },
        "jobs": {
            **_columns(Rows(**{name: jobs[name] for name in shown})),
            "status": [STATUSES[stage] for stage in jobs["stage"]],
            "loss": losses(timeline, number, jobs).tolist(),
            "intent": timeline.pairs(number).intent[jobs["pair"]],
            "line": lines,
        },
        "lines": lines_in_words,
        "arrived": first_steps(timeline, events, "arrive"),
        "left": first_steps(timeline, events, "leave"),
        "why": {task: shortfalls.reason(task)._asdict() for task in unmet if shortfalls},
        "absences": absences_in_words(timeline, number),
        "zones": _path(layout.zones(struck)),
        "disruptions": struck[["kind", "size"]].to_dict("records"),
    }
