"""Metrics that are worked out from a run's tables, and only when they are asked for by name."""

import math
from collections import deque

from mcs_sim.record.attacker import Attacker
from mcs_sim.record.by_slot import Record


def overpayment(run: Record) -> float:
    """What was paid over what the work cost the workers, less 1."""
    paid, cost = run.table("deliveries")[["payment", "cost"]].sum()
    return float(paid / cost - 1) if cost else math.nan


def exposure(run: Record) -> float:
    """The share of the last epoch's intents that the best attacker guesses."""
    [(pairs, _, posterior)] = deque(Attacker(run).epochs(), maxlen=1)
    return float((posterior.guess() == pairs["intent"]).mean()) if len(pairs) else math.nan


DERIVED = {metric.__name__: metric for metric in (overpayment, exposure)}
