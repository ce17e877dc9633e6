"""Set packing over the teams found so far, in HiGHS: one team a task, each worker at most once."""

import numpy as np

from mcs_sim.model.market import Floats, Ints, Market
from mcs_sim.solvers.best_response import Team

_DUAL, _PRIMAL = 1, 4  # HiGHS's simplex strategies


class Packing:
    """`bonus` is added to every team's value, to put the number of planned tasks first."""

    def __init__(self, market: Market, bonus: float) -> None:
        import highspy

        self.columns: list[tuple[int, Team]] = []
        self.shares: Floats = np.zeros(0)
        self.value = 0.0
        self._worker_of, self._tasks, self._bonus = market.pairs.worker, len(market.tasks), bonus
        self._bounds_changed = False
        self._known: set[bytes] = set()
        self._entries = self._starts = np.zeros(0, dtype=np.int32)  # of the columns in the LP
        self._lp = lp = highspy.Highs()
        lp.setOptionValue("output_flag", False)
        rows = self._rows = self._tasks + len(market.workers)
        lp.addRows(rows, np.full(rows, -np.inf), np.ones(rows), 0, np.zeros(rows, np.int32), [], [])

    def add(self, task: int, team: Team) -> bool:
        """Whether the team is new."""
        if not len(team.pairs) or (key := team.pairs.tobytes()) in self._known:
            return False
        self._known.add(key)
        self.columns.append((task, team))
        return True

    def rows(self, column: int) -> Ints:
        """The constraints that a column takes up: its task's and its workers'."""
        task, team = self.columns[column]
        return np.concatenate([[task], self._tasks + self._worker_of[team.pairs]])

    def require(self, columns: list[int]) -> None:
        """Hold exactly these columns at 1. Closing those in their way saves most simplex steps."""
        count = self._lp.getNumCol()
        taken = np.zeros(self._rows, dtype=bool)
        for column in columns:
            taken[self.rows(column)] = True
        blocked = np.logical_or.reduceat(taken[self._entries], self._starts)
        lower, upper = np.zeros(count), np.where(blocked, 0, np.inf)
        lower[columns] = upper[columns] = 1
        self._lp.changeColsBounds(count, np.arange(count, dtype=np.int32), lower, upper)
        self._bounds_changed = True

    def relax(self) -> Floats:
        """Solve for fractional `shares`, and return each worker's dual price."""
        if not self.columns:
            return np.zeros(self._rows - self._tasks)
        # New columns leave the last basis primal feasible, and new bounds leave it dual feasible.
        self._load()
        self._lp.setOptionValue("simplex_strategy", _DUAL if self._bounds_changed else _PRIMAL)
        self._bounds_changed = False
        self._lp.run()
        solution = self._lp.getSolution()
        self.shares, self.value = np.array(solution.col_value), -self._lp.getObjectiveValue()
        prices: Floats = np.maximum(-np.array(solution.row_dual[self._tasks :]), 0)
        return prices

    def solve_whole(self, slack: float, most_columns: int, most_nodes: int) -> list[int]:
        """Branch and bound on the columns that cost the relaxation less than `slack`.

        It must be the last call, since the other columns are closed for good.
        """
        lp = self._lp
        self.relax()
        loss = np.array(lp.getSolution().col_dual)
        order = np.argsort(loss, kind="stable").astype(np.int32)
        kept = min(int((loss <= slack).sum()), most_columns)
        closed = np.sort(order[kept:])
        lp.changeColsBounds(len(closed), closed, np.zeros(len(closed)), np.zeros(len(closed)))
        lp.changeColsIntegrality(kept, np.sort(order[:kept]), np.ones(kept, np.uint8))
        lp.setOptionValue("mip_max_nodes", most_nodes)
        lp.setOptionValue("mip_rel_gap", 0.0)
        lp.setOptionValue("mip_abs_gap", slack / 100)
        lp.run()
        solution = lp.getSolution()
        return (
            np.flatnonzero(np.array(solution.col_value) > 0.5).tolist()
            if solution.value_valid
            else []
        )

    def _load(self) -> None:
        new = self.columns[self._lp.getNumCol() :]
        if new:
            rows = [
                self.rows(column)
                for column in range(len(self.columns) - len(new), len(self.columns))
            ]
            entries = np.concatenate(rows).astype(np.int32)
            starts = np.cumsum([0, *map(len, rows[:-1])], dtype=np.int32)
            self._starts = np.concatenate([self._starts, len(self._entries) + starts])
            self._entries = np.concatenate([self._entries, entries])
            costs = np.array([-team.value - self._bonus for _, team in new])
            limits = np.zeros(len(new)), np.full(len(new), np.inf)
            self._lp.addCols(
                len(new), costs, *limits, len(entries), starts, entries, np.ones(len(entries))
            )
