"""The truth about a running market, as a script reads it."""

import numpy as np
import pandas as pd

from mcs_sim.model.quality import task_quality
from mcs_sim.model.tolerance import sufficient
from mcs_sim.record.schema import TABLES
from mcs_sim.simulation.world import World


def tasks_of(world: World) -> pd.DataFrame:
    market, delivered = world.last.market, world.last.delivered
    tasks, quality = market.tasks, task_quality(market, delivered)
    columns = {name: getattr(tasks, name) for name in ("x", "y", "budget", "demand", "redundancy")}
    outcome = {"size": market.size_by_task(delivered), "quality": quality}
    met = quality >= sufficient(tasks.demand)
    return pd.DataFrame({"task": list(tasks.id), **columns, **outcome, "met": met})


def workers_of(world: World) -> pd.DataFrame:
    market, delivered, in_pool, present, earnings = world.last
    served = np.full(len(market.workers), None)
    served[market.pairs.worker[delivered]] = [
        market.tasks.id[task] for task in market.pairs.task[delivered]
    ]
    return pd.DataFrame(
        {
            "worker": list(market.workers.id),
            **{name: getattr(market.workers, name) for name in ("x", "y", "arrival_prob")},
            "in_pool": in_pool,
            "present": present,
            "served": served,
            "earnings": earnings,
        }
    )


def figures_of(world: World, first: int) -> pd.DataFrame:
    """The rows of the `slots` table from this slot on, indexed by their number in the run."""
    slots = world.clock.slots[first : world.clock.ended]
    rows = [
        {"epoch": slot.epoch, "slot": slot.index, **world.scorer.slots[slot.number]}
        for slot in slots
    ]
    index = pd.RangeIndex(first, first + len(slots))
    return pd.DataFrame(rows, index=index, columns=TABLES["slots"].names)
