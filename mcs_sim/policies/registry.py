"""From a policy's name, class or object to the object that runs."""

import hashlib
import importlib
import inspect
import sys
from collections.abc import Callable
from difflib import get_close_matches
from importlib.metadata import entry_points
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple, TypeAlias

from mcs_sim.errors import InputError, suggest
from mcs_sim.policies.dpcmab import PrivateBandit
from mcs_sim.policies.frugal import GreedyOffers, GreedyWaves, RandomPairs
from mcs_sim.policies.gdrl import GraphQLearner
from mcs_sim.policies.greedy import Greedy
from mcs_sim.policies.iparts import IParts
from mcs_sim.policies.iparts_plus import IPartsPlus
from mcs_sim.policies.myopic import Myopic
from mcs_sim.policies.options import checked_options
from mcs_sim.policies.osm import StableMatching
from mcs_sim.policies.protocol import Policy
from mcs_sim.scenario.loading import anchor_policy, is_policy_file
from mcs_sim.scenario.settings import Scenario

Factory: TypeAlias = Callable[..., Policy]
PolicyLike: TypeAlias = str | Policy | Factory

FILE_PREFIX = "mcs_sim_policy_"
ENTRY_POINT_GROUP = "mcs_sim.policies"


class Ablation(NamedTuple):
    """iParts with some scenario keys and some of its options changed."""

    values: dict[str, Any]
    options: dict[str, Any]


BUILT_IN: dict[str, Factory] = {
    "iparts": IParts,
    "iparts-plus": IPartsPlus,
    "greedy": Greedy,
    "myopic": Myopic,
    "osm": StableMatching,
    "dpcmab": PrivateBandit,
    "gdrl": GraphQLearner,
    "greedy-offers": GreedyOffers,
    "greedy-waves": GreedyWaves,
    "random": RandomPairs,
}
ABLATIONS = {
    "nop": Ablation({"privacy.mode": "none"}, {}),
    "nomem": Ablation({"privacy.mode": "fresh"}, {}),
    "nor": Ablation({}, {"ignore_redundancy": True}),
    "noon": Ablation({}, {"online": False}),
}
NAMES = (*BUILT_IN, *ABLATIONS)


def label(policy: PolicyLike) -> str:
    """What a policy is called in results, and in the scenario's table of options."""
    if isinstance(policy, str):
        return policy.rpartition(":")[2].strip()
    return str(getattr(policy, "__name__", type(policy).__name__))


def make_policy(
    scenario: Scenario, policy: PolicyLike | None = None, name: str | None = None
) -> tuple[Scenario, Policy]:
    """The scenario as this policy runs it, and the policy with its options applied."""
    policy = scenario.policy if policy is None else policy
    name = name or label(policy)
    _refuse_misspelt_tables(scenario, name)
    if isinstance(policy, str) and policy.lower() in ABLATIONS:
        name, ablation = policy.lower(), ABLATIONS[policy.lower()]
        checked = checked_options(IParts, scenario.policies.get("iparts", {}), "iparts")
        checked |= checked_options(IParts, scenario.policies.get(name, {}), name) | ablation.options
        return scenario.with_values({**ablation.values, "policy": name}), IParts(**checked)
    if isinstance(policy, str):
        policy = policy.lower() if policy.lower() in BUILT_IN else anchor_policy(policy, Path.cwd())
        name = label(policy)
    options = scenario.policies.get(name, {})
    source = find(policy) if isinstance(policy, str) else policy
    made: Any = source
    if inspect.isclass(source) or (callable(source) and not hasattr(source, "recruit")):
        made = source(**checked_options(source, options, name))
    elif options:
        raise InputError(
            f"policies.{name} has options, but the policy is an object. Pass its class."
        )
    for method in ("plan", "recruit"):
        if not callable(getattr(made, method, None)):
            raise InputError(
                f"Policy '{name}' has no method {method}(). A policy needs plan and recruit."
            )
    return scenario.with_values({"policy": policy if isinstance(policy, str) else name}), made


def _refuse_misspelt_tables(scenario: Scenario, running: str) -> None:
    """A table may be for a user's policy that is not running, so only a near miss is refused."""
    known = {name.lower(): name for name in (running, *NAMES)}
    for name in scenario.policies:
        near = get_close_matches(name.lower(), known, 1, cutoff=0.87)
        is_variant = name[-1:].isdigit() and name.lower() not in known  # such as Greedy2
        if near and not is_variant and name not in (running, *NAMES):
            raise InputError(
                f"unknown key 'policies.{name}'. Did you mean 'policies.{known[near[0]]}'?"
            )


def find(name: str) -> Any:
    """The class or object behind a built-in name, an entry point, or `where:Name`."""
    if name in BUILT_IN:
        return BUILT_IN[name]
    where, _, attribute = name.rpartition(":")
    if not where:
        installed = entry_points(group=ENTRY_POINT_GROUP)
        if name in installed.names:
            return installed[name].load()
        raise InputError(
            f"Unknown policy '{name}'. {suggest(name, [*NAMES, *installed.names])} "
            "Give your own as my_file.py:MyPolicy."
        )
    module = _load_file(Path(where)) if is_policy_file(where) else _import(where)
    if not hasattr(module, attribute):
        policies = [key for key, value in vars(module).items() if hasattr(value, "recruit")]
        mend = suggest(attribute, policies) if policies else "It holds no policy at all."
        raise InputError(f"{where} has no '{attribute}'. {mend}")
    return getattr(module, attribute)


def _import(name: str) -> ModuleType:
    try:
        return importlib.import_module(name)
    except (ModuleNotFoundError, TypeError) as error:
        raise InputError(f"Cannot import the policy's module '{name}': {error}.") from None


def _load_file(path: Path) -> ModuleType:
    """Run the file as it is now. The module is named by its content, so an edit takes effect."""
    if not path.is_file():
        raise InputError(f"The policy file {path} does not exist.")
    source = path.read_bytes()
    if b"\0" in source:
        raise InputError(f"Python cannot read {path}, which may be UTF-16. Save it as UTF-8.")
    name = f"{FILE_PREFIX}{hashlib.sha256(bytes(path) + source).hexdigest()[:16]}"
    if name not in sys.modules:
        try:
            code = compile(source, path, "exec")
        except SyntaxError as error:
            raise InputError(f"{path}, line {error.lineno}: {error.msg}.") from None
        if str(path.parent) not in sys.path:  # as for a script, its neighbours can be imported
            sys.path.append(str(path.parent))
        module = sys.modules[name] = ModuleType(name)
        module.__file__ = str(path)
        try:
            exec(code, vars(module))
        except BaseException:
            del sys.modules[name]
            raise
    return sys.modules[name]
