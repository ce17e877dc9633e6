"""What a remedy costs: a metric, a lever's own value, or a user's function of both."""

import math
import reprlib
from collections.abc import Callable, Collection, Mapping
from dataclasses import dataclass
from typing import Any, TypeAlias

from mcs_sim.errors import InputError, suggest
from mcs_sim.record.dropout_results import shown_values
from mcs_sim.scenario.factors import factor_of, is_numeric
from mcs_sim.scenario.values import is_number
from mcs_sim.studies.machinery.levers import Lever
from mcs_sim.usercode.code import describe, find
from mcs_sim.usercode.session import Session

CostLike: TypeAlias = str | Callable[[Mapping[str, Any]], float]


@dataclass(frozen=True)
class Cost:
    name: str
    function: Session | None

    def of(self, values: Mapping[str, Any], metrics: Mapping[str, float]) -> float:
        """Of one run, or NaN if it has none."""
        row = {**metrics, **{key: _as_number(value) for key, value in values.items()}}
        if self.function is None:
            return float(row[self.name]) if is_number(row.get(self.name)) else math.nan
        try:
            cost = self.function.call(self.function.value, row)
        except Exception as error:
            raise InputError(
                f"The cost function failed at {shown_values(values)} with {describe(error)}\n"
                "It is given one dict, of the levers' values and a run's metrics."
            ) from error
        if not is_number(cost) or math.isinf(cost):
            raise InputError(
                f"The cost function gave {reprlib.repr(cost)} at {shown_values(values)}, not one "
                "finite number."
            )
        return float(cost)


def _as_number(value: Any) -> Any:
    """A span counts as its middle, which is its mean, and x0.9 as 0.9."""
    if isinstance(value, tuple) and is_numeric(value):
        return sum(value) / len(value)
    return value if (factor := factor_of(value)) is None else factor


def read_cost(minimise: CostLike, levers: Collection[Lever], metrics: Collection[str]) -> Cost:
    if callable(minimise) or ":" in str(minimise):
        function = find(minimise, "cost function").open()
        if not callable(function.value):
            raise InputError(f"The cost {minimise} should be a function.")
        return Cost("cost", function)
    known = [*metrics, *(lever.key for lever in levers if is_number(_as_number(lever.at(0))))]
    if minimise not in known:
        raise InputError(
            f"Cannot minimise '{minimise}', which is no metric and no numeric lever. "
            f"{suggest(str(minimise), known)}"
        )
    return Cost(minimise, None)
