"""What contracts buy: time to staff, a promised risk and steady pay, in markets of several kinds.

python -m benchmarks.contracts [SCENARIO [KEY=VALUE ...]]
"""

import sys

import numpy as np
import pandas as pd

import mcs_sim
from mcs_sim.policies.draft import fill_greedily
from mcs_sim.policies.online_only import OnlineOnly
from mcs_sim.policies.protocol import MarketView, Requests, SlotView
from mcs_sim.record.statistics import intervals
from mcs_sim.record.wording import plus_minus
from mcs_sim.scenario.arguments import parse_settings

SEEDS = 10
REPLY_S = [10, 60]
MARKETS = {
    "default": {},
    "100 workers": {"market.workers": 100},
    "600 workers": {"market.workers": 600},
    "large teams": {
        "market": {"tasks": 25, "budget": 480, "demand": [60, 80], "redundancy": [0.02, 0.1]}
    },
    "30% surprise dropout": {"dropout.rate": 0.3},
}


def hopeful_teams(market: MarketView) -> list[int]:
    """Whom Greedy would hire if everybody came."""
    nobody = market.eligible[:0]
    draft = mcs_sim.Draft(SlotView(market, 0, 0, nobody, market.eligible, nobody))
    fill_greedily(draft, market.eligible)
    return draft.pairs


class Standing:
    """The simplest contracts, and no recruiting."""

    def plan(self, market: MarketView) -> list[int]:
        return hopeful_teams(market)

    def recruit(self, slot: SlotView) -> Requests:
        yield mcs_sim.Offer([])


class Roster(OnlineOnly):
    """The same teams with no contract: they are offered their jobs anew in every slot."""

    def recruit(self, slot: SlotView) -> Requests:
        yield mcs_sim.Offer(np.intersect1d(hopeful_teams(slot.market), slot.candidates))


POLICIES = {name: name for name in ("iparts", "greedy", "greedy-waves", "myopic")}
POLICIES |= {"standing": Standing, "roster": Roster}


def pay_swing(presence: pd.DataFrame, deliveries: pd.DataFrame) -> float:
    """The mean change in pay from one slot that a worker attends to its next, over the mean pay.

    It is 0 if whoever comes earns what it earned the last time. Absence is the worker's own doing.
    """
    keys = ["worker", "epoch", "slot"]
    attended = presence[presence["present"]].merge(deliveries, how="left", on=keys)
    pay = attended.set_index(keys)["payment"].fillna(0).sort_index()
    return float(pay.groupby("worker").diff().abs().mean() / pay.mean())


def study(name: str, scenario: mcs_sim.Scenario) -> None:
    scenario, rows = scenario.with_values({"messaging.reply_s": REPLY_S}), []
    for label, policy in POLICIES.items():
        for seed in range(1, SEEDS + 1):
            run = mcs_sim.run(scenario, policy=policy, seed=seed)
            swing = pay_swing(run.table("presence"), run.table("deliveries"))
            rows.append({"policy": label, "pay_swing": swing, **run.summary, **run.risks})
    figures = ["staffing_s", "pay_swing", "completion", "sw"]
    figures += ["planned", "promised_risk", "contract_failure"]
    means = intervals(pd.DataFrame(rows).astype(dict.fromkeys(figures, float)), ["policy"], figures)
    means["cell"] = [plus_minus(row) for row in means.to_dict("records")]
    table = means.pivot_table("cell", "policy", "metric", aggfunc="first", sort=False)
    print(f"{name}\n{table.to_string()}\n", flush=True)


if __name__ == "__main__":
    if len(sys.argv) > 1:
        study(sys.argv[1], mcs_sim.load_scenario(sys.argv[1], parse_settings(sys.argv[2:])))
    else:
        for kind, values in MARKETS.items():
            study(kind, mcs_sim.load_scenario("paper", values))
