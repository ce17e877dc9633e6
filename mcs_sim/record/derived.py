"""Metrics that are worked out from a run's tables, and only when they are asked for by name."""

import math

from mcs_sim.record.by_slot import Record


def overpayment(run: Record) -> float:
    """What was paid over what the work cost the workers, less 1."""
    paid, cost = run.table("deliveries")[["payment", "cost"]].sum()
    return float(paid / cost - 1) if cost else math.nan


DERIVED = {metric.__name__: metric for metric in (overpayment,)}
