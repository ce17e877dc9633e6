"""A target for the mean of a metric."""

import math
from dataclasses import dataclass
from numbers import Real

from mcs_sim.errors import InputError, suggest
from mcs_sim.record.derived import DERIVED
from mcs_sim.record.percentiles import refuse_bad_percentile, underlying
from mcs_sim.record.schema import TIMELINESS
from mcs_sim.record.statistics import METRICS, SHARES
from mcs_sim.scenario.settings import Scenario
from mcs_sim.studies.machinery.metrics import ByName, Metric, Metrics, is_by_name, own_metrics
from mcs_sim.usercode.code import Frozen

_NEVER_NEGATIVE = ("ni", "il_ms", "iec_mj", "rt_ms", "paid", "rounds", "staffing_s", "wait_slots")


@dataclass(frozen=True)
class Goal:
    metric: str
    target: float
    is_floor: bool
    is_users: bool = False

    def __str__(self) -> str:
        return f"{self.metric} {'≥' if self.is_floor else '≤'} {self.target:g}"

    def margin(self, mean: float) -> float:
        """By how much a mean does better than the target."""
        return mean - self.target if self.is_floor else self.target - mean

    def is_met(self, mean: float) -> bool:
        return bool(self.margin(mean) >= 0)

    def refuse_impossible(self) -> None:
        kind = None if self.is_users else underlying(self.metric)
        if kind in SHARES and not 0 <= self.target <= 1:
            hint = f" For {self.target:g}%, give {self.target / 100:g}." * (1 < self.target <= 100)
            raise InputError(
                f"{self.metric} is a share from 0 to 1, so {self.target:g} cannot be its "
                f"target.{hint}"
            )
        if kind in _NEVER_NEGATIVE and self.target < 0:
            raise InputError(
                f"{self.metric} is never below 0, so {self.target:g} cannot be its target."
            )


def read_goal(
    scenario: Scenario,
    metric: Metric,
    at_least: float | None,
    at_most: float | None,
    metrics: Metrics,
) -> tuple[Goal, dict[str, Frozen]]:
    """The goal, and the user's own metrics, of which the goal's may be one."""
    target = at_most if at_least is None else at_least
    if not isinstance(target, Real) or not math.isfinite(target) or None not in (at_least, at_most):
        raise InputError("Give the target as a number, with either --at-least or --at-most.")
    if not (callable(metric) or isinstance(metric, str)):
        raise InputError(f"Give the metric as a name or a function, not {metric!r}.")
    if callable(metric) or ":" in metric:
        [(metric, code)] = own_metrics(metric, {}).items()
        own = own_metrics(metrics, {}) | {metric: code}
    else:
        own = own_metrics(metrics, scenario.sweep.metrics)
    if is_by_name(metric) and metric not in own:
        own |= own_metrics(metric, {})
    if metric not in (known := (*METRICS, *TIMELINESS, *DERIVED, *own)):
        refuse_bad_percentile(metric)
        raise InputError(f"Unknown metric '{metric}'. {suggest(metric, known)}")
    is_users = metric in own and not isinstance(own[metric], ByName)
    return Goal(metric, float(target), at_least is not None, is_users), own
