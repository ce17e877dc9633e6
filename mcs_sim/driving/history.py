"""What it takes to repeat a simulation so far, which is how it is forked.

A SimPy process is a generator, and Python cannot copy one. But a run follows from its seed, its
code as that began, and what its script did, so those are kept.
"""

from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

from mcs_sim.driving.provenance import with_code
from mcs_sim.errors import InputError
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.registry import Found
from mcs_sim.scenario.settings import Scenario
from mcs_sim.usercode.code import Code


class Action(NamedTuple):
    """A call of one of the simulation's methods, made when `slot` slots were done."""

    slot: int
    method: str
    arguments: tuple[Any, ...]


@dataclass
class History:
    scenario: Scenario
    policy: Found
    plans: PlanMemo = field(default_factory=PlanMemo)
    actions: list[Action] = field(default_factory=list)
    obstacle: str | None = None
    """Why the run cannot be repeated. A run that only goes forward does not fail for that."""

    @classmethod
    def begin(cls, scenario: Scenario, policy: Found) -> "History":
        history = cls(scenario, policy)
        try:
            history.scenario, history.policy = with_code(scenario, frozen=True), _frozen(policy)
        except InputError as error:
            history.obstacle = str(error)
        return history

    def branch(self) -> "History":
        return replace(self, actions=list(self.actions))

    def add(self, slot: int, method: str, *arguments: Any) -> Callable[[], None]:
        """Copy a call's code before it runs. Call the result once the call has succeeded."""
        try:
            action = Action(slot, method, tuple(map(_frozen, arguments)))
        except InputError as error:
            reason = str(error)
            return lambda: self.block(reason)
        return lambda: self.actions.append(action)

    def block(self, reason: str) -> None:
        self.obstacle = self.obstacle or reason


def _frozen(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _frozen(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_frozen(item) for item in value]
    return value.frozen() if isinstance(value, Code) else value
