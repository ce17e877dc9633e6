"""A user's function of one team, as a rule that values many."""

from dataclasses import dataclass

import numpy as np

from mcs_sim.model.market import Floats, Ints, ReadOnly
from mcs_sim.model.teams import Teams
from mcs_sim.usercode.models import Each, UsersModel

_LARGEST = 1e15


@dataclass(frozen=True, eq=False)
class Team(ReadOnly):
    """What `market.team_model` is given. It has at least one member, in order of `worker`."""

    task: int
    redundancy: float
    worker: Ints
    quality: Floats


class UsersTeamRule:
    def __init__(self, given: object) -> None:
        self._model = UsersModel(given, "market.team_model")
        self.slot = 0
        """For an error to name."""

    def __call__(self, teams: Teams) -> Floats:
        order = np.lexsort((teams.worker, teams.team))
        worker, quality = teams.worker[order], teams.quality[order]
        staffed, starts = np.unique(teams.team[order], return_index=True)
        spans = map(slice, starts.tolist(), [*starts[1:].tolist(), len(order)])
        of_tasks = teams.task[staffed].tolist(), teams.redundancy[staffed].tolist()
        each = (
            Team(task, redundancy, worker[span], quality[span])
            for task, redundancy, span in zip(*of_tasks, spans, strict=False)
        )
        answers = self._model.of_each(each, self.slot)
        for odd in (each for each in answers if not isinstance(each, float | int)):
            if np.shape(odd):
                raise self._model.error(self.slot, "gave several numbers, not one for the team")
            self._model.numbers(odd, self.slot, "quality", Each("team", 1), _LARGEST)
        values = np.zeros(len(teams.task))
        values[staffed] = self._model.numbers(
            answers, self.slot, "quality", Each("team", len(answers)), _LARGEST
        )
        return values
