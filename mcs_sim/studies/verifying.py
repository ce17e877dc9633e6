"""The contract suite that every policy and model passes, ours and users'."""

from typing import Any

import pandas as pd

from mcs_sim.driving.running import run
from mcs_sim.errors import InputError, raise_if_interrupted
from mcs_sim.model.quality import TeamRuleError
from mcs_sim.policies.registry import PolicyLike, make_policy
from mcs_sim.record.checker import CheckReport, check
from mcs_sim.scenario.loading import ScenarioLike, load_scenario
from mcs_sim.scenario.references import MODEL_KEYS, references
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.lying import search_bids
from mcs_sim.studies.machinery.contenders import Contender, contenders
from mcs_sim.usercode.code import describe

_SMALL = {"market.tasks": 6, "market.workers": 30, "time.epochs": 2, "time.slots_per_epoch": 2}
_CASES: dict[str, dict[str, Any]] = {
    "an ordinary market": {},
    "too few workers": {"market.workers": 4},
    "one task and one worker": {"market.tasks": 1, "market.workers": 1, "risk.mismatch": 1},
    "nobody present": {"dropout.rate": 1},
    "no pair within reach": {"market.reach_km": 1e-9},
    "no budget": {"market.budget": 0},
    "demands out of reach": {"market.demand": 1000},
    "identical workers": {
        "market": {"capability": 20, "variance_per_km": 0, "cost_per_km": 0, "payment": 50},
        "market.arrival_prob": 0.9,
        "privacy.cost": 0,
    },
    "new reports in every slot": {"privacy.mode": "fresh"},
    "leaving, refusals and lost messages": {
        "dropout": {"mid_slot": 0.3, "refusal": 1},
        "messaging": {"loss": 0.2, "polling": "per-worker"},
    },
    "tasks that come and go": {"market.arrivals": {"rate": 2, "lifetime_slots": [1, 3]}},
    "workers who move": {"market.mobility": "waypoint", "market.cost_per_km": [0, 15]},
    "hidden qualities and costs, and blurred places": {
        "market": {"hidden": ["quality", "cost"], "observation_noise": 0.3, "reach_km": 2},
        "market.capability": [5, 100],
        "market.cost_per_km": [0, 15],
        "privacy.place_epsilon": 4,
    },
    "only a team's best member counts": {"market.team_model": "best"},
}


def verify_policy(
    policy: PolicyLike,
    scenario: ScenarioLike = "paper",
    *,
    models: bool = False,
    bids: bool = False,
) -> CheckReport:
    """Test a policy on small, awkward markets, such as one with no budget or with nobody present.

    Each run must pass `check`, and give the same result twice. The result is like that of `check`,
    with a row for each market. The scenario supplies only the policy's options, and with `models`
    its own models too, which are then tested in the same markets.

    With `bids`, three more rows tell of a search for a worker who gains by a false bid, a true
    bidder who is offered less than its cost, and a budget that is passed. A failure's `detail` has
    the smallest case found, and from its second line a script that repeats it.

    Examples:
        >>> class Forgetful(mcs_sim.IParts):
        ...     def plan(self, market):
        ...         super().plan(market)  # with no return
        >>> report = mcs_sim.verify_policy(Forgetful)
        >>> report.ok
        False
        >>> print(report.rules["detail"][0])
        PolicyError: Policy 'Forgetful' broke a rule ... plan() returned None, ...
    """
    [contender] = contenders([policy])
    given = load_scenario(scenario)
    own = {key: code for key, code in references(given, *MODEL_KEYS) if key in MODEL_KEYS}
    if models and not own:
        raise InputError(
            f"The scenario has no model to verify. Set one of {', '.join(MODEL_KEYS)}."
        )
    base = Scenario(policies=given.policies).with_values(_SMALL | (own if models else {}))
    make_policy(base, contender.source)
    rows: list[tuple[str, bool, str]] = []
    for case, values in _CASES.items():
        try:
            problem = _problem(contender, base.with_values(values))
        except TeamRuleError as error:  # to refuse the case's own rule is the right answer
            problem = "" if "market.team_model" in values else describe(error)
        except Exception as error:
            raise_if_interrupted(error)
            problem = describe(error)
        rows.append((case, not problem, problem))
    if bids:
        rows += search_bids(contender, given.policies)
    return CheckReport(pd.DataFrame(rows, columns=["rule", "passed", "detail"]))


def _problem(contender: Contender, scenario: Scenario) -> str:
    first, second = (run(scenario, policy=contender.source) for _ in range(2))
    if not all(first.table(name).equals(second.table(name)) for name in ("messages", "deliveries")):
        return (
            "Two runs of one seed differ. Take random numbers from market.rng, or a model's draw."
        )
    return " ".join(check(first).rules["detail"]).strip()
