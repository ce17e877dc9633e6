"""Making a plan only once, for runs in which all that goes into it is the same."""

import hashlib
from dataclasses import dataclass
from typing import Any

import numpy as np

from mcs_sim.policies.protocol import MarketView, PairNumbers, Plan, Policy

_MOST_PLANS = 256


@dataclass(frozen=True)
class _Made:
    plan: Plan | PairNumbers
    gaps: list[float]


class PlanMemo:
    """Keys a plan by all its inputs, so no list of harmless scenario keys can go stale."""

    def __init__(self) -> None:
        self._made: dict[bytes, _Made] = {}

    def plan(self, policy: Policy, market: MarketView) -> Plan | PairNumbers:
        # Only the class's own word counts: a subclass may remember things.
        if not vars(type(policy)).get("plan_is_pure") or market.outlook:
            return policy.plan(market)
        key, gaps = _key(policy, market), market.effort.gaps
        if key in self._made:
            gaps += self._made[key].gaps
        else:
            if len(self._made) == _MOST_PLANS:
                del self._made[next(iter(self._made))]
            earlier = len(gaps)
            self._made[key] = _Made(policy.plan(market), gaps[earlier:])
        return self._made[key].plan


def _key(policy: Policy, market: MarketView) -> bytes:
    inputs: Any = hashlib.sha256(repr((policy, market.effort, market.has_papers_rule)).encode())
    for part in (market, market.tasks, market.workers, market.pairs):
        for name, value in vars(part).items():
            if isinstance(value, np.ndarray | str | float | int):
                array = np.ascontiguousarray(value)
                inputs.update(f"{name}{array.shape}".encode() + array.tobytes())
    return bytes(inputs.digest())
