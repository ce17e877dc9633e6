"""The policies of a study, in a form that can be sent to another process and recognised later."""

import hashlib
import inspect
import sys
from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import cloudpickle

from mcs_sim.errors import InputError
from mcs_sim.policies import registry
from mcs_sim.policies.protocol import Policy
from mcs_sim.policies.registry import PolicyLike
from mcs_sim.scenario.loading import anchor_policy, is_policy_file
from mcs_sim.scenario.settings import Scenario

Probe: TypeAlias = Callable[[Scenario], dict[str, float]]
Policies: TypeAlias = str | Iterable[PolicyLike] | Mapping[str, PolicyLike]


@dataclass(frozen=True)
class Contender:
    label: str
    name: str | None
    """How to find it again, unless it was given as a Python class or object."""
    packed: bytes | None
    """A user's policy, pickled: each run gets its own copy, and no worker needs a policy file."""
    fingerprint: str
    probe: Probe | None = None
    """Measures the policy's scenario in some other way, in place of running it."""

    def make(self, scenario: Scenario) -> tuple[Scenario, Policy]:
        if self.packed is None:
            return registry.make_policy(scenario, self.name)
        table = registry.label(self.name) if self.name else None
        scenario, policy = registry.make_policy(scenario, cloudpickle.loads(self.packed), table)
        return scenario.with_values({"policy": self.name}) if self.name else scenario, policy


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
    if not isinstance(policy, str):
        return Contender(label or registry.label(policy), None, _pack(policy), _fingerprint(policy))
    if policy.lower() in registry.NAMES:
        return Contender(label or policy.lower(), policy.lower(), None, policy.lower())
    name = anchor_policy(policy, Path.cwd())
    source, (file, _, attribute) = registry.find(name), name.rpartition(":")
    if is_policy_file(file):
        fingerprint = digest(attribute.encode() + Path(file).read_bytes())
    else:
        fingerprint = _fingerprint(source)
    return Contender(label or attribute, name, _pack(source), fingerprint)


def _pack(policy: Any) -> bytes:
    files = [
        module
        for name, module in list(sys.modules.items())
        if name.startswith(registry.FILE_PREFIX)
    ]
    for module in files:
        cloudpickle.register_pickle_by_value(module)
    try:
        packed: bytes = cloudpickle.dumps(policy)
    except Exception as error:
        raise InputError(
            f"Policy '{registry.label(policy)}' cannot be copied for each run: {error}. "
            "Open files and the like in its methods, not at the top of its module."
        ) from None
    return packed


def digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _fingerprint(policy: Any) -> str:
    """A digest of a policy's code, and of an object's state or the values that a function holds."""
    if inspect.isfunction(policy):
        held = (policy.__defaults__, inspect.getclosurevars(policy).nonlocals)
        return digest(_code(policy).encode() + _state(held))
    parts = inspect.getmro(policy if inspect.isclass(policy) else type(policy))
    state = b"" if inspect.isclass(policy) else _state(policy)
    return digest("\n".join(map(_code, parts)).encode() + state)


def _state(value: Any) -> bytes:
    """Pickles of sets and of classes differ between processes, so containers are walked."""
    if isinstance(value, Mapping):
        return b"{%s}" % b",".join(
            sorted(_state(key) + b":" + _state(item) for key, item in value.items())
        )
    if isinstance(value, list | tuple | set | frozenset):
        items = list(map(_state, value))
        return b"[%s]" % b",".join(items if isinstance(value, list | tuple) else sorted(items))
    if inspect.isclass(value) or inspect.isfunction(value):
        return _code(value).encode()
    if hasattr(value, "recruit") and hasattr(value, "__dict__"):
        return _state(vars(value))
    return bytes(cloudpickle.dumps(value))


def _code(part: Any) -> str:
    return f"{part.__qualname__}\n{_source(part)}"


def _source(part: Any) -> str:
    if part.__module__.partition(".")[0] in ("builtins", "mcs_sim", "typing"):
        return ""
    try:
        # A script also holds its sweep's own arguments, which may change.
        return inspect.getsource(
            part if part.__module__ == "__main__" else sys.modules[part.__module__]
        )
    except (OSError, TypeError, KeyError):  # typed at a prompt, so only its bytecode exists
        functions = (
            [part] if inspect.isfunction(part) else filter(inspect.isfunction, vars(part).values())
        )
        return "".join(_bytecode(function.__code__) for function in functions)


def _bytecode(code: Any) -> str:
    constants = [
        _bytecode(item) if inspect.iscode(item) else _state(item) for item in code.co_consts
    ]
    return repr((code.co_code, code.co_names, constants))
