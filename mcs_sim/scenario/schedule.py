"""The settings that are in force in each slot of a run."""

from bisect import bisect_right
from typing import Any, NamedTuple

from mcs_sim.errors import InputError
from mcs_sim.scenario.changes import Change, takes_effect, why_fixed
from mcs_sim.scenario.factors import factor_of, is_numeric, times
from mcs_sim.scenario.settings import Scenario


class Stage(NamedTuple):
    """The slots from one change to the next."""

    slot: int
    settings: Scenario
    changed: dict[str, Any]


class Schedule:
    def __init__(self, scenario: Scenario) -> None:
        self.scenario = scenario
        self.stages = [Stage(-1, scenario.model_copy(update={"changes": ()}), {})]
        self._rebuild(scenario.changes, 0)

    def add(self, change: Change) -> None:
        """A change that is refused leaves the schedule as it was."""
        changes = (*self.scenario.changes, change)
        self._rebuild(changes, change.slot)
        self.scenario = self.scenario.model_copy(update={"changes": changes})

    def stage(self, slot: int) -> Stage:
        return self.stages[bisect_right(self.stages, slot, key=lambda stage: stage.slot) - 1]

    def at(self, slot: int) -> Scenario:
        return self.stage(slot).settings

    def changed_in(self, slot: int) -> dict[str, Any]:
        stage = self.stage(slot)
        return stage.changed if stage.slot == slot else {}

    def _rebuild(self, changes: tuple[Change, ...], first: int) -> None:
        due: dict[int, list[tuple[str, Any]]] = {}
        for change in sorted(changes, key=lambda change: change.slot):
            for key, value in change.set.items():
                slot = takes_effect(key, change.slot, self.scenario.time.slots_per_epoch)
                if slot >= first:
                    due.setdefault(slot, []).append((key, value))
        stages = [stage for stage in self.stages if stage.slot < first]
        for slot, assignments in sorted(due.items()):
            values: dict[str, Any] = {}
            for key, value in assignments:  # the latest comes last, even after a key inside it
                earlier, factor = values.pop(key, None), factor_of(value)
                if factor is not None and (is_numeric(earlier) or factor_of(earlier) is not None):
                    values[key] = times(key, earlier, factor)
                else:
                    values[key] = value
            try:
                stages.append(Stage(slot, _changed(stages[-1].settings, values), values))
            except InputError as error:
                raise InputError(f"The change for slot {slot}: {error}") from None
        self.stages = stages


def _changed(settings: Scenario, values: dict[str, Any]) -> Scenario:
    for key in values:
        if reason := why_fixed(key):
            settings.with_values({key: values[key]})  # a misspelt key gets its own error
            raise InputError(reason)
    policy = values.get("policy", settings.policy)
    if policy is None:
        raise InputError("policy should be a policy's name, a class or an object, but is None.")
    return settings.with_values({**values, "policy": getattr(policy, "label", policy)})
