"""How limits are compared, so that the order of a floating-point sum never decides.

0.1 + 0.2 fits a budget of 0.3, and a worker with π = 0.7 meets a risk bound of 0.3.
"""

from typing import TypeVar

from mcs_sim.model.market import Floats

Number = TypeVar("Number", float, Floats)

NO_GAIN = 1e-9
"""Welfare values closer than this are a tie."""

_NOISE = 1e-12


def spendable(budget: Number) -> Number:
    """The largest sum of payments that counts as within the budget."""
    return budget * (1 + _NOISE)


def sufficient(demand: Number) -> Number:
    """The lowest quality that counts as meeting the demand."""
    return demand * (1 - _NOISE)


def tolerable(risk_limit: float) -> float:
    """The highest risk that counts as within the limit."""
    return risk_limit + _NOISE
