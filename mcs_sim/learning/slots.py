"""Real slots for an agent to practise on."""

from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.stepping import resolve, simulation_into
from mcs_sim.errors import InputError
from mcs_sim.model.market import Ints
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Poll, Requests, SlotView
from mcs_sim.record.log import Discard
from mcs_sim.scenario.settings import Scenario


class _Onlooker(OnlineOnly):
    seen: tuple[SlotView, Ints] | None = None

    def recruit(self, slot: SlotView) -> Requests:
        self.seen = slot, slot.candidates[:0]
        self.seen = slot, (yield Poll(slot.candidates))


def first_slot(scenario: Scenario, seed: int) -> tuple[SlotView, Ints]:
    """Simulate a seed's first slot, and return what a policy knows once it has polled everybody."""
    brief = {"time.epochs": 1, "time.slots_per_epoch": 1, "market.arrivals.rate": 0, "changes": []}
    onlooker = _Onlooker()
    scenario, source = resolve(scenario.with_values(brief), onlooker, seed)
    simulation_into(Discard(), Ingredients.of(scenario), source).step()
    if onlooker.seen is None:
        raise InputError("An agent practises on a market's first slot, which has no open task.")
    return onlooker.seen
