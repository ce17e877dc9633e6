"""The policies of a study, in a form that can be sent to another process and recognised later."""

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any, TypeAlias

from mcs_sim.errors import InputError
from mcs_sim.policies import registry
from mcs_sim.policies.registry import Found, PolicyLike
from mcs_sim.scenario.settings import Scenario

Probe: TypeAlias = Callable[[Scenario], dict[str, float]]
Policies: TypeAlias = str | Iterable[PolicyLike] | Mapping[str, PolicyLike]


@dataclass(frozen=True)
class Contender:
    label: str
    source: Found
    """A user's is frozen: each run gets its own copy, and no worker needs its files."""
    probe: Probe | None = None
    """Measures the policy's scenario in some other way, in place of running it."""
    given: Any = field(default=None, compare=False)
    """As it was passed, which stays in this process."""

    @property
    def name(self) -> str | None:
        """How to find it again, unless it was given as a Python class or object."""
        return self.source if isinstance(self.source, str) else self.source.name

    def __reduce__(self) -> tuple[Any, ...]:
        return Contender, (self.label, self.source, self.probe)


def contenders(policies: Policies) -> list[Contender]:
    if isinstance(policies, str):
        policies = [name.strip() for name in policies.split(",") if name.strip()]
    if isinstance(policies, Mapping):
        entered = [_enter(policy, str(label)) for label, policy in policies.items()]
    else:
        entered = [_enter(policy, None) for policy in policies]
    labels = [contender.label for contender in entered]
    if not labels:
        raise InputError("No policy is given. Name at least one, as in --policies iparts,greedy.")
    for label in labels:
        if labels.count(label) > 1:
            raise InputError(
                f"Two policies are called '{label}'. Drop or rename one; from Python, pass a "
                "dict of labels and policies."
            )
    return entered


def _enter(policy: PolicyLike, label: str | None) -> Contender:
    found = registry.find_policy(policy)
    source = found if isinstance(found, str) else found.frozen()
    return Contender(label or registry.label(source), source, given=policy)
