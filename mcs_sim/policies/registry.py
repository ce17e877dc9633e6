"""From a policy's name, class or object to the object that runs."""

import inspect
from collections.abc import Callable
from difflib import get_close_matches
from importlib.metadata import entry_points
from typing import Any, NamedTuple, TypeAlias

from mcs_sim.errors import InputError, suggest
from mcs_sim.policies.auction import Auction
from mcs_sim.policies.dpcmab import PrivateBandit
from mcs_sim.policies.first_price import FirstPrice
from mcs_sim.policies.frugal import GreedyOffers, GreedyWaves, RandomPairs
from mcs_sim.policies.gdrl import GraphQLearner
from mcs_sim.policies.greedy import Greedy
from mcs_sim.policies.iparts import IParts
from mcs_sim.policies.iparts_flex import IPartsFlex
from mcs_sim.policies.iparts_plus import IPartsPlus
from mcs_sim.policies.myopic import Myopic
from mcs_sim.policies.options import checked_options
from mcs_sim.policies.osm import StableMatching
from mcs_sim.policies.posted_price import PostedPrice
from mcs_sim.policies.protocol import Policy
from mcs_sim.policies.ucb import OptimisticGreedy
from mcs_sim.policies.users_policy import UsersPolicy
from mcs_sim.scenario.settings import Scenario
from mcs_sim.usercode.code import Code, find

Factory: TypeAlias = Callable[..., Policy]
PolicyLike: TypeAlias = str | Policy | Factory
Found: TypeAlias = str | Code
"""A built-in policy's name, or a user's code."""

ENTRY_POINT_GROUP = "mcs_sim.policies"


class Ablation(NamedTuple):
    """iParts with some scenario keys and some of its options changed."""

    values: dict[str, Any]
    options: dict[str, Any]
    summary: str


BUILT_IN: dict[str, Factory] = {
    "iparts": IParts,
    "iparts-plus": IPartsPlus,
    "iparts-flex": IPartsFlex,
    "greedy": Greedy,
    "myopic": Myopic,
    "osm": StableMatching,
    "dpcmab": PrivateBandit,
    "gdrl": GraphQLearner,
    "greedy-offers": GreedyOffers,
    "greedy-waves": GreedyWaves,
    "random": RandomPairs,
    "ucb": OptimisticGreedy,
    "auction": Auction,
    "first-price": FirstPrice,
    "posted-price": PostedPrice,
}
ABLATIONS = {
    "nop": Ablation(
        {"privacy.mode": "none"}, {}, "iParts with no privacy: workers report their true intents."
    ),
    "nomem": Ablation(
        {"privacy.mode": "fresh"}, {}, "iParts with reports that are drawn anew in every slot."
    ),
    "nor": Ablation(
        {}, {"ignore_redundancy": True}, "iParts that decides as if no work overlapped in a team."
    ),
    "noon": Ablation({}, {"online": False}, "iParts with its contracts alone, and no recruiting."),
}
NAMES = (*BUILT_IN, *ABLATIONS)
_NEWER_NAMES = ("ucb", "auction", "first-price", "posted-price")
"""Users' classes and installed policies had such names first, and ours must not replace them."""
_COMMON_NAMES = ("random", "greedy-offers", "greedy-waves", "iparts-flex", *_NEWER_NAMES)


def summaries() -> dict[str, str]:
    """A line on each policy that has a name. A built-in one's is its docstring's first."""
    lines = {name: (made.__doc__ or "").partition("\n")[0] for name, made in BUILT_IN.items()}
    lines |= {name: ablation.summary for name, ablation in ABLATIONS.items()}
    # Not loaded, so that a broken package cannot hide the rest.
    ours = lines.keys() - _NEWER_NAMES
    installed = (each for each in entry_points(group=ENTRY_POINT_GROUP) if each.name not in ours)
    return lines | {each.name: f"Installed: {each.value}" for each in installed}


def find_policy(policy: PolicyLike | Code) -> Found:
    if isinstance(policy, str) and (name := policy.lower()) in NAMES:
        if name not in _NEWER_NAMES:
            return name
        if policy == name and name not in entry_points(group=ENTRY_POINT_GROUP).names:
            return name
    return find(policy, "policy", group=ENTRY_POINT_GROUP, built_in=NAMES)


def label(source: Found) -> str:
    """What a policy is called in results, and in the scenario's table of options."""
    return source if isinstance(source, str) else source.label


def as_run_by(scenario: Scenario, source: Found) -> Scenario:
    """The scenario with the policy's name, and with the keys that an ablation fixes."""
    if not isinstance(source, str):
        return scenario.with_values({"policy": source.name or source.label})
    fixed = ABLATIONS[source].values if source in ABLATIONS else {}
    return scenario.with_values({**fixed, "policy": source})


def built_in_policy(name: str, **options: Any) -> Policy:
    """A built-in policy as an object, with any of its options, to run or to wrap in your own.

    The command `mcs-sim policies` lists the names. For one of iParts's ablations, use `IParts`.

    Examples:
        >>> policy = mcs_sim.built_in_policy("osm", quota=1)  # one worker for a task
        >>> sim = mcs_sim.Simulation("paper", policy=policy)
        >>> _ = sim.step()
        >>> int(sim.tasks["size"].max())
        1
    """
    if name not in BUILT_IN:
        raise InputError(f"There is no built-in policy '{name}' to wrap. {suggest(name, BUILT_IN)}")
    return _built_in(name, options)


def _built_in(name: str, options: dict[str, Any]) -> Policy:
    return BUILT_IN[name](**checked_options(BUILT_IN[name], options, name))


def make_policy(scenario: Scenario, source: Found) -> Policy:
    """The policy for one run, with the scenario's options for it."""
    name = label(source)
    _refuse_misspelt_tables(scenario, name)
    options = scenario.policies.get(name, {})
    if isinstance(source, str) and name in ABLATIONS:
        checked = checked_options(IParts, scenario.policies.get("iparts", {}), "iparts")
        return IParts(**checked | checked_options(IParts, options, name) | ABLATIONS[name].options)
    if isinstance(source, str):
        return _built_in(name, options)
    session = source.open()
    given = session.value
    if inspect.isclass(given) or (callable(given) and not hasattr(given, "recruit")):
        session.value = session.call(given, **session.call(checked_options, given, options, name))
    elif options:
        raise InputError(
            f"policies.{name} has options, but the policy is an object. Pass its class."
        )
    for method in ("plan", "recruit"):
        if not callable(getattr(session.value, method, None)):
            raise InputError(
                f"Policy '{name}' has no method {method}(). A policy needs plan and recruit."
            )
    made: Policy = session.value
    return made if type(made) in BUILT_IN.values() else UsersPolicy(session)


def _refuse_misspelt_tables(scenario: Scenario, running: str) -> None:
    """A table may be for a user's policy that is not running, so only a near miss is refused."""
    known = {name.lower(): name for name in (running, *NAMES)}
    for name in scenario.policies:
        near = get_close_matches(name.lower(), known, 1, cutoff=0.87)
        is_variant = name[-1:].isdigit() and name.lower() not in known  # such as Greedy2
        # Users' own classes had such names before these were built in.
        is_variant |= name[:1].isupper() and bool(near) and near[0] in _COMMON_NAMES
        if near and not is_variant and name not in (running, *NAMES):
            raise InputError(
                f"unknown key 'policies.{name}'. Did you mean 'policies.{known[near[0]]}'?"
            )
