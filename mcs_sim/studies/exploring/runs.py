"""What a live page asks of a run besides its figures, worked out in the process that made it."""

from dataclasses import dataclass
from typing import Any

from mcs_sim.driving.results import Ingredients
from mcs_sim.driving.running import run as simulate
from mcs_sim.record.folder import Run
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.failures.tables import task_table
from mcs_sim.studies.failures.tally import tally
from mcs_sim.views.explore.report import task_map
from mcs_sim.views.replay.listing import Filter
from mcs_sim.views.replay.page import build_page
from mcs_sim.views.replay.payload import slots_that_fit
from mcs_sim.views.replay.timeline import Timeline

_TINY = {"market": {"tasks": 3, "workers": 9}, "time": {"epochs": 1, "slots_per_epoch": 1}}


def failed_tasks(run: Run) -> dict[str, Any]:
    counts = tally(run)
    return task_map(task_table({0: counts}), counts["outline"])


@dataclass(frozen=True)
class ReplayWith:
    """The replay's page. Of a run that is too long to embed, it starts at this slot."""

    slot: int

    def __call__(self, run: Run) -> dict[str, Any]:
        timelines = [Timeline(run)]
        clock = timelines[0].clock
        fits = self.slot in slots_that_fit(timelines, list(range(clock.slots)))
        wanted = Filter() if fits else Filter(start=self.slot * clock.slot_s)
        return {"page": build_page(timelines, wanted)[0]}


def warm_up(scenario: Scenario) -> dict[str, float]:
    """Read the scenario's files, and import all that a run needs, before anyone waits for one."""
    Ingredients.of(scenario)
    failed_tasks(simulate(Scenario().with_values(_TINY)))
    return {}
