"""Re-verifying a run from its tables alone.

The rules share no arithmetic with the simulation, so that a mistake there shows up here.
"""

import os
from dataclasses import dataclass

import pandas as pd

from mcs_sim.record.cards import card
from mcs_sim.record.checker import (
    beliefs,
    decisions,
    events,
    figures,
    files,
    intents,
    lifetimes,
    messages,
    prices,
    promises,
    scenario,
    transfers,
)
from mcs_sim.record.checker.tables import Tables
from mcs_sim.record.folder import Run, open_run

_RULES = {
    "files are as they were saved": files.changed_files,
    "ids are known": decisions.unknown_ids,
    "tables follow from the stored scenario": scenario.another_scenario,
    "no worker is booked twice": decisions.double_bookings,
    "budgets hold": decisions.overspending,
    "only eligible pairs are used": decisions.ineligible_pairs,
    "risk bounds hold": decisions.broken_risk_bounds,
    "promises are those of the plans": promises.wrong_promises,
    "deliveries match presence": decisions.impossible_deliveries,
    "only open tasks are served": lifetimes.closed_tasks,
    "workers keep to their shifts": lifetimes.off_shift,
    "terms follow from pairs and places": lifetimes.wrong_terms,
    "beliefs follow from messages": beliefs.unexplained_beliefs,
    "evidence follows from answers and work": intents.unfounded_evidence,
    "workers move only as agreed": transfers.unagreed_moves,
    "moves are paid as promised, within budgets": transfers.wrong_transfer_pay,
    "bids and prices are those that were sent": prices.wrong_prices,
    "exchanges are whole": messages.broken_exchanges,
    "every contract was sent and checked": messages.unsent_decisions,
    "only present workers reply": messages.impossible_replies,
    "messages cost what they should": messages.wrong_costs,
    "events match the other tables": events.missing_events,
    "slot figures follow from the tables": figures.wrong_slots,
    "the summary is the mean of the slots": figures.wrong_summary,
}


@dataclass(frozen=True)
class CheckReport:
    rules: pd.DataFrame
    """A row for each rule: `rule`, `passed`, and the `detail` of a failure."""

    @property
    def ok(self) -> bool:
        return bool(self.rules["passed"].all())

    def __bool__(self) -> bool:
        return self.ok

    def _repr_html_(self) -> str:
        failed, count = int((~self.rules["passed"]).sum()), len(self.rules)
        return card(f"{failed} of {count} rules failed" if failed else "All rules hold", self.rules)


def check(run: Run | str | os.PathLike[str]) -> CheckReport:
    """Check from its tables that a run kept the market's rules, and that its metrics are right.

    It also names any file of the run's folder that has changed since it was saved.

    `run` is a `Run` or its folder. The result has `ok`, and the DataFrame `rules`, with a row for
    each rule and the `detail` of any failure.

    Examples:
        >>> small = mcs_sim.load_scenario("paper", {"market.tasks": 8, "market.workers": 40})
        >>> report = mcs_sim.check(mcs_sim.run(small))
        >>> report.ok
        True
    """
    tables = Tables(run if isinstance(run, Run) else open_run(run))
    rows: list[tuple[str, bool, str]] = []
    for rule, find_problems in _RULES.items():
        problems: list[str] = []
        try:
            problems += filter(None, find_problems(tables))
        except (LookupError, TypeError, ValueError) as error:
            if all(passed for _, passed, _ in rows):  # nothing shows damage, so it may be our fault
                raise
            problems.append(f"The run is too damaged for this rule: {error!r}")
        rows.append((rule, not problems, " ".join(problems)))
        if problems and find_problems is decisions.unknown_ids:
            break  # the other rules join tables by id
    return CheckReport(pd.DataFrame(rows, columns=["rule", "passed", "detail"]))
