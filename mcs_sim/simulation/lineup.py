"""Which policy runs in each epoch, and which of the user's models in each slot."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

from mcs_sim.errors import InputError
from mcs_sim.policies.plan_memo import PlanMemo
from mcs_sim.policies.protocol import MarketView, PairNumbers, Plan, Policy
from mcs_sim.policies.registry import ABLATIONS, Found, label, make_policy
from mcs_sim.policies.users_policy import UsersPolicy
from mcs_sim.policies.window import WholeRunWindow
from mcs_sim.scenario.dropout import DROPOUT_MODELS
from mcs_sim.scenario.schedule import Schedule, Stage
from mcs_sim.scenario.settings import Scenario
from mcs_sim.scenario.values import storable
from mcs_sim.usercode.models import UsersModel

BEHAVIOUR = (*DROPOUT_MODELS, "market.bid_model")
"""The keys of the models by which workers decide."""


class Lineup:
    """A new policy, or a new option, means a new object: what the old one learnt is gone.

    `whole_run` is the number of tasks and of workers in a run whose tasks come and go.
    """

    def __init__(
        self,
        source: Found,
        scenario: Scenario,
        whole_run: tuple[int, int] | None,
        plans: PlanMemo | None,
    ) -> None:
        self._first, self._whole_run, self._plans = source, whole_run, plans
        self._source, self.name = source, scenario.policy
        self.policy = self._make(source, scenario)
        self.used = [self.policy]
        self.input_files: list[Path] = list(getattr(own(self.policy), "input_files", ()))

    def plan(self, market: MarketView) -> Plan | PairNumbers:
        return self._plans.plan(self.policy, market) if self._plans else self.policy.plan(market)

    def follow(self, changed: dict[str, Any], settings: Scenario) -> None:
        source = _successor(self._source, changed)
        if source and not _same_code((source, *_options(source, settings)), self._made_from):
            self._source, self.name = source, settings.policy
            self.policy = self._make(source, settings)
            self.used.append(self.policy)

    def rehearse(self, schedule: Schedule, first_slot: int) -> None:
        """Make each policy that is to come, which is where a bad name or option shows."""
        source = self._first
        for stage in schedule.stages:
            successor = _successor(source, stage.changed)
            if stage.slot >= first_slot and any(key.startswith("polic") for key in stage.changed):
                self._try(source, successor or source, stage)
            source = successor or source

    def _try(self, old: Found, new: Found, stage: Stage) -> None:
        try:
            for source in (old, new) if old != new else ():
                if isinstance(source, str) and source in ABLATIONS and ABLATIONS[source].values:
                    raise InputError(f"'{source}' fixes privacy.mode, which holds for a whole run.")
            policy = own(make_policy(stage.settings, new))
        except InputError as error:
            raise InputError(f"The change for slot {stage.slot}: {error}") from None
        files = getattr(policy, "input_files", ())
        self.input_files += [file for file in files if file not in self.input_files]

    def _make(self, source: Found, settings: Scenario) -> Policy:
        policy = make_policy(settings, source)
        self._made_from = source, *_options(source, settings)
        if isinstance(policy, UsersPolicy):
            policy.workers_move = settings.market.mobility != "none"
            if self._whole_run:
                policy.window = WholeRunWindow(*self._whole_run)
        return policy


def follow_models(models: dict[str, UsersModel], changed: Mapping[str, Any]) -> None:
    """By its key, each model in force. One that is named again keeps its memory."""
    for key in changed.keys() & BEHAVIOUR:
        if changed[key] is None:
            models.pop(key, None)
        elif key not in models or not _same_code([changed[key]], [models[key].given]):
            models[key] = UsersModel(changed[key], key)


def own(policy: Policy) -> Any:
    """The object that its author wrote."""
    return policy.session.value if isinstance(policy, UsersPolicy) else policy


def _successor(source: Found, changed: dict[str, Any]) -> Found | None:
    """What to make a new policy from, if these changes call for one."""
    if "policy" in changed:
        successor: Found = changed["policy"]
        return successor
    options = (key.split(".") for key in changed if key.startswith("policies."))
    return source if any(parts[1] in _tables(source) for parts in options) else None


def _tables(source: Found) -> list[str]:
    return [label(source), *(["iparts"] if label(source) in ABLATIONS else [])]


def _options(source: Found, settings: Scenario) -> list[dict[str, Any]]:
    return [settings.policies.get(table, {}) for table in _tables(source)]


def _same_code(these: Sequence[Any], those: Sequence[Any]) -> bool:
    """By name and by content, since a file may have been edited since."""
    first, second = (
        [(storable(each), getattr(each, "digest", None)) for each in items]
        for items in (these, those)
    )
    return first == second
