"""Real slots for an agent to practise on."""

from mcs_sim.model.market import Ints
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import Poll, Requests, SlotView
from mcs_sim.record.log import Discard
from mcs_sim.scenario.settings import Scenario
from mcs_sim.simulation.world import World
from mcs_sim.sources.population import build_population


class _Onlooker(OnlineOnly):
    seen: tuple[SlotView, Ints] | None = None

    def recruit(self, slot: SlotView) -> Requests:
        self.seen = slot, slot.candidates[:0]
        self.seen = slot, (yield Poll(slot.candidates))


def first_slot(scenario: Scenario, seed: int) -> tuple[SlotView, Ints]:
    """Simulate a seed's first slot, and return what a policy knows once it has polled everybody."""
    scenario = scenario.with_values({"seed": seed, "time.epochs": 1, "time.slots_per_epoch": 1})
    onlooker = _Onlooker()
    World(scenario, build_population(scenario), onlooker, Discard()).run()
    assert onlooker.seen is not None
    return onlooker.seen
