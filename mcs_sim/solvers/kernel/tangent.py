"""The value of teams of one size, as a sum over their members.

E[Q] = Σ π_j·q_j·E[1 / (1 + ζ·others who arrive)]. For a given sum of the others' π, the last factor
is highest when their π are equal, and it is then very nearly the true one. So once a team's size
and mean π are known, each member's worth hardly depends on who the others are.
"""

from mcs_sim.model.market import Floats
from mcs_sim.solvers.kernel.compiling import ZERO, lean
from mcs_sim.solvers.kernel.table import ARRIVAL, CHARGE, QUALITY, UTILITY, Columns, Goal


@lean
def share_among(others: int, arrival: float, certain: int, redundancy: float) -> float:
    """E[1 / (1 + ζ·(certain + n))], where each of `others` arrives with one chance."""
    if arrival >= 1 or redundancy == 0:
        return 1 / (1 + redundancy * (certain + others))
    # Outwards from the likeliest n, since the chances at the ends can underflow.
    likeliest, odds = int(others * arrival), arrival / (1 - arrival)
    total, share, weight = 0.0, 0.0, 1.0
    for n in range(likeliest, others + 1):
        total += weight
        share += weight / (1 + redundancy * (certain + n))
        weight *= odds * (others - n) / (n + 1)
    weight = 1.0
    for n in range(likeliest - 1, -1, -1):
        weight *= (n + 1) / (odds * (others - n))
        total += weight
        share += weight / (1 + redundancy * (certain + n))
    return share / total


@lean
def fill_tangent(
    table: Floats, pool: Columns, count: int, size: int, arrival: float, supply: float, goal: Goal
) -> float:
    """Fill UTILITY and return a constant, such that constant + Σ UTILITY is near the value of the
    teams whose mean π is near `arrival`, or whose mean π·q is near `supply`. It is no bound."""
    share = goal.quality_value * share_among(size - 1, arrival, ZERO, goal.redundancy)
    slope = 0.0  # how fast the share falls with the sum of the others' π
    if size > 1:
        slope = share_among(size - 2, arrival, ZERO, goal.redundancy)
        slope -= share_among(size - 2, arrival, ZERO + 1, goal.redundancy)
        slope *= goal.quality_value
    crowding = slope * size * supply
    for position in range(count):
        j = pool[position]
        own = table[ARRIVAL, j]
        worth = table[QUALITY, j] * (share + slope * (own - arrival)) - crowding
        table[UTILITY, j] = own * worth - table[CHARGE, j]
    return crowding * size * arrival
