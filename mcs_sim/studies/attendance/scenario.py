"""A fitted model as a scenario's keys, each with its reason."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from mcs_sim.model.habits import logit
from mcs_sim.model.swings import all_turnouts
from mcs_sim.sources.bookings import DAY, Bookings
from mcs_sim.studies.attendance.churn import Churn
from mcs_sim.studies.attendance.figures import slots_a_day
from mcs_sim.studies.attendance.model import Model

_MOST_WORKERS, _MOST_TASKS, _MOST_SLOTS = 2000, 200, 750  # beyond which a study's runs are slow
_SLOTS, _SPELLS, _BOOKINGS = 120, 20, 8000  # enough for a 5th percentile
_PRESENT_A_TASK = 3.8  # as in the default market
_MOSTLY_BOOKED = 0.75
_BAD = 0.1
"""A slot is called bad if its turnout is this far under the median swing's."""


class Key(NamedTuple):
    value: Any
    reason: str


def versions(log: Bookings, model: Model, churn: Churn) -> Iterator[dict[str, Key]]:
    """The scenario that is best to work with, and then others whose worst slots may be truer.

    A percentile over slots depends on their number, and on how many are booked in each.
    """
    share = float(np.median(np.bincount(log.slot) / churn.pool))
    for booked in (1, share) if share < _MOSTLY_BOOKED else (1,):
        to_be_steady = min(round(_BOOKINGS / (booked * churn.pool.mean())), _MOST_SLOTS)
        usual = max(_SLOTS, _SPELLS * model.swing_slots, to_be_steady)
        for length in sorted({min(len(log.clock), n) for n in (usual, max(usual, _MOST_SLOTS))}):
            keys = _time(log, model, length)
            slots = keys["time.epochs"].value * keys["time.slots_per_epoch"].value
            yield keys | _market(log, model, churn, slots, booked) | _dropout(model, churn)


def _time(log: Bookings, model: Model, slots: int) -> dict[str, Key]:
    a_day, steps = slots_a_day(log.clock), np.diff(np.unique(log.clock))
    step = max(int(np.sort(steps)[(len(steps) - 1) // 2]) if len(steps) else DAY, 60)
    a_week = int(np.bincount((log.clock - log.clock.min()) // (7 * DAY)).max())
    epoch = min(a_day if a_day >= 6 else a_week if step <= DAY else 4, 96)
    lap = len(model.cycle.slots) or 1
    return {
        "time.epochs": Key(
            math.ceil(math.ceil(slots / lap) * lap / epoch),
            "Long enough to hold the log's bad slots. Fewer are quicker.",
        ),
        "time.slots_per_epoch": Key(epoch, "Invented: how often the platform plans."),
        "time.slot_s": Key(step, "The usual time from one of the log's slots to the next."),
    }


def _market(log: Bookings, model: Model, churn: Churn, slots: int, booked: float) -> dict[str, Key]:
    """`booked` is the share of the log's pool to keep."""
    workers, pool, why = len(log.ids), churn.pool[-slots:], "The log's workers."
    if len(pool) < len(churn.pool) and (churn.joined or churn.quit):
        workers = min(workers, max(round(pool[0] + churn.joins_a_slot * slots), 1))
        why = f"As many as the log has in its last {slots:,} slots."
    joining = min(churn.joins_a_slot * len(pool) / workers, 1 - pool[0] / workers)
    kept = min(max(round(workers * booked), 1), _MOST_WORKERS)
    present = pool.mean() * model.mean * kept / workers
    if kept < workers:
        why = "for speed" if kept == _MOST_WORKERS else "as large as a slot's usual bookings"
        why = f"A sample of the log's {len(log.ids):,}, {why}."
    keys = {
        "market.workers": Key(kept, f"{why} Any other number gives a pool of the same kind."),
        "market.tasks": Key(
            int(np.clip(present / _PRESENT_A_TASK, 1, _MOST_TASKS)),
            f"Invented: one for every {_PRESENT_A_TASK} workers who come, up to {_MOST_TASKS}. "
            "Places, budgets, demands and pay are the default market's. Set your own.",
        ),
    }
    if present < 3 * _PRESENT_A_TASK:
        why = "Invented: so few can meet a task only if most are willing, and one is enough."
        keys |= {"market.demand": Key(5, why), "intent.prior": Key(0.9, why)}
    if joining > 0:
        why = f"{churn.joined:,} workers were first booked well after the log began."
        keys["dropout.join_share"] = Key(_short(joining), why)
    return keys


def _dropout(model: Model, churn: Churn) -> dict[str, Key]:
    keys = {
        "dropout.scale": Key(
            1, "No-shows as in the log. For 20% more of them: --set dropout.scale=1.2"
        ),
        "dropout.persistence": Key(
            round(model.persistence, 4), "The chance that a worker's luck holds for another slot."
        ),
    }
    if churn.quit:
        why = f"{churn.quit:,} workers were last booked well before the log ended."
        keys["dropout.quit_rate"] = Key(_short(churn.quit_rate), why)
    if (cycle := model.cycle).kinds:
        factors = np.exp(logit(np.asarray(model.mean)) - cycle.odds[cycle.slots])
        keys["dropout.cycle"] = Key(
            [_short(factor) for factor in factors],
            f"Turnout goes by the {' and the '.join(cycle.kinds)}. These are factors on the odds "
            "of staying away, for one slot after another.",
        )
    if model.swings:
        keys["dropout.swings"] = Key(
            model.swings,
            "Good and bad slots, which each seed deals anew. Each kind has its share of the slots, "
            "and a factor on their turnout.",
        )
        keys["dropout.swing_slots"] = Key(model.swing_slots, "How long each lasts.")
    return keys


def _short(number: float) -> float:
    return float(f"{number:.3g}")


def bad_slots(model: Model) -> str:
    shares = np.array([share for share, _ in model.swings] or [1])
    levels = all_turnouts(model.mean, (), model.swings)[0]
    is_bad = levels < levels[np.searchsorted(shares.cumsum(), 0.5)] - _BAD
    if not is_bad.any():
        return "No slots stand out as bad for all."
    bad, good = (np.average(levels[these], weights=shares[these]) for these in (is_bad, ~is_bad))
    return f"In {shares[is_bad].sum():.1%} of slots {bad:.0%} come, against {good:.0%} in the rest."
