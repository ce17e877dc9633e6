"""What the baselines share: no contracts, and a choice of when a task stops hiring."""

from dataclasses import dataclass, field
from typing import Literal, TypeAlias

from mcs_sim.policies.draft import Draft, DraftUntilDemand
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import SlotView

Until: TypeAlias = Literal["welfare", "demand"]


@dataclass(eq=False)
class Baseline(OnlineOnly):
    """A task hires while welfare rises, or with `until = "demand"` only until its demand is met."""

    until: Until = field(default="welfare", kw_only=True)

    def draft(self, slot: SlotView, judged: SlotView | None = None) -> Draft:
        return DraftUntilDemand(slot, judged) if self.until == "demand" else Draft(slot)
