"""What one whole run exposes: the budget that workers spend, and what their refusals give away."""

import numpy as np
import pandas as pd

from mcs_sim.driving.running import run as simulate
from mcs_sim.model.posterior import Chances
from mcs_sim.record.attacker import Attacker
from mcs_sim.record.by_slot import Rows, SlotTables
from mcs_sim.record.folder import Run
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.privacy.probes import USUAL_DRIFT, Target, across_epochs, attack_steady_intents


def drawn(run: Run) -> pd.DataFrame:
    """The `chances` table, with the ε that each draw really `spends`."""
    rows = run.table("chances")
    return rows.assign(spends=Chances(*(rows[n].to_numpy() for n in Chances._fields)).epsilon())


def privacy_spent(run: Run) -> pd.DataFrame:
    """How much privacy each worker gave up over a run, as ε: the higher, the more it revealed.

    A worker reports one entry for each task: willing or not. Each new draw of an entry spends that
    worker's `epsilon`, or what the chances of your `privacy.model` really give. The draws add up.
    `entry` is the most spent on any one entry, and
    `vector` the sum over all of them. If places are blurred, `place` is the ε a km that all the
    places which the worker told have spent together.

    Examples:
        Each of 8 entries is drawn once in each of 3 epochs:

        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> mcs_sim.privacy_spent(mcs_sim.run(small)).head(2).round(2)
          worker  epsilon  entry  vector
        0     w0     1.15   3.46   27.71
        1     w1     1.10   3.31   26.51
    """
    workers, pairs = run.table("workers").set_index("worker"), run.table("pairs")
    sent = run.table("messages").query("kind == 'report' and direction == 'up' and delivered")
    # A task is reported on at an epoch's start or when it opens, and with fresh reports after too.
    opens = pairs["task"].map(run.table("tasks").set_index("task")["opens"])
    first = (opens - pairs["epoch"] * run.scenario.time.slots_per_epoch).clip(lower=0)
    keys = ["epoch", "slot", "task", "worker"]
    said = pd.concat([pairs.assign(slot=first)[keys], run.table("reports")[keys]]).drop_duplicates()
    said = said.merge(sent[["epoch", "slot", "worker"]]).merge(pairs)
    if len(own := drawn(run)):
        said = said.merge(own)
    else:
        said["spends"] = said["worker"].map(workers["epsilon"])
    if run.scenario.privacy.mode == "persistent":  # which draws once for each value of the entry
        said = said.drop_duplicates(["worker", "task", "intent"])
    by_entry = said.groupby(["worker", "task"])["spends"].sum()
    totals = by_entry.groupby("worker").agg(entry="max", vector="sum")
    spent = workers[["epsilon"]].join(totals.reindex(workers.index).fillna(0))
    if (per_km := run.scenario.privacy.place_epsilon) is not None:
        spent["place"] = per_km * _places_told(run)
    return spent.reset_index()


def _places_told(run: Run) -> "pd.Series[int]":
    """For each worker, how many different places it has told, counting both ends of a trip."""
    per_epoch, lag = run.scenario.time.slots_per_epoch, run.scenario.market.mobility == "trace"
    replies, places = run.table("messages", direction="up", delivered=True), run.table("places")
    replies["number"], places["number"] = (
        rows["epoch"] * per_epoch + rows["slot"] for rows in (replies, places)
    )
    replies["number"] -= lag & (replies["stage"] == "offline")
    heard = places.merge(replies[["number", "worker"]].drop_duplicates())
    # Each began at a place that it had told: its first, unless a trace's history gave another.
    first = places.query("number == 0 and known_x == told_x")
    told = pd.concat([first, heard]).set_index("worker")
    ends = (
        told[[f"told_{end}x", f"told_{end}y"]].set_axis(["x", "y"], axis=1) for end in ("", "end_")
    )
    counts = pd.concat(ends).reset_index().drop_duplicates().groupby("worker").size()
    return counts.reindex(places["worker"].unique(), fill_value=0)


def through_answers(scenario: Scenario) -> dict[str, float]:
    """The attack on the first epoch's reports, without and with all else that the platform saw."""
    run = simulate(scenario.with_values({"time.epochs": 1}))
    (pairs, _, before), (_, _, after) = (
        next(Attacker(run, reports_only=only).epochs()) for only in (True, False)
    )
    tables, kinds = SlotTables(run), ["check-in", "offer", "transfer"]
    answers = Rows.of(tables.read("messages", kind=kinds, direction="up", delivered=True))
    asked = np.isin(
        *(own["task"] * len(tables.workers) + own["worker"] for own in (pairs, answers))
    )
    attacked = tables.workers["epsilon"].notna().to_numpy()[pairs["worker"]]
    figures = {"refusals/asked/1": float(asked[attacked].mean())} if attacked.any() else {}
    for name, own in (("all", attacked), ("asked", asked)):
        for when, posterior in (("before", before), ("after", after)) if own.any() else ():
            is_right = posterior.guess() == pairs["intent"]
            figures[f"refusals/{name}_{when}/1"] = float(is_right[own].mean())
    return figures


def attack_in_every_way(scenario: Scenario) -> dict[str, float]:
    target = Target(scenario)
    drifting = across_epochs(target, "drift", scenario.intent.drift or USUAL_DRIFT)
    refusing = scenario.with_values({"dropout.refusal": scenario.dropout.refusal or 1.0})
    return attack_steady_intents(scenario) | drifting | through_answers(refusing)
