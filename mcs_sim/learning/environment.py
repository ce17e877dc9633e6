"""A Gymnasium environment over one slot's recruiting."""

from typing import Any

import numpy as np

from mcs_sim.errors import InputError, LimitError, needs_extra
from mcs_sim.learning.slots import first_slot
from mcs_sim.model.market import Bools
from mcs_sim.policies.draft import Draft
from mcs_sim.scenario.loading import ScenarioLike, load_scenario

with needs_extra("gym"):
    import gymnasium
    from gymnasium import spaces

Observation = dict[str, Any]

ID = "mcs_sim/Recruiting-v0"
_MOST_ACTIONS = 5_000_000
_LARGEST = float(np.finfo(np.float32).max)


class RecruitingEnv(gymnasium.Env[Observation, np.int64]):
    """One slot's recruiting as a Gymnasium environment. It needs the `gym` extra.

    An episode is the first slot of a fresh market, after every candidate has been polled. Action
    `task * workers + worker` hires that pair, and the last action stops. The reward is the welfare
    added, so an episode's return is the slot's `sw`.

    Examples:
        >>> env = mcs_sim.RecruitingEnv("paper")
        >>> int(env.action_space.n)  # 60 tasks × 300 workers, and stop
        18001
    """

    metadata = {"render_modes": ["ansi"], "render_fps": 4}  # noqa: RUF012

    def __init__(self, scenario: ScenarioLike = "paper", render_mode: str | None = None) -> None:
        if render_mode not in (None, *self.metadata["render_modes"]):
            raise InputError(f'render_mode should be "ansi" or None, not {render_mode!r}.')
        self.render_mode = render_mode
        self._episode: Draft | None = None
        self._scenario = load_scenario(scenario)
        market = first_slot(self._scenario, self._scenario.seed)[0].market
        self._shape = tasks, workers = len(market.tasks), len(market.workers)
        if tasks * workers > _MOST_ACTIONS:
            raise LimitError(f"The environment is dense, and holds up to {_MOST_ACTIONS:,} pairs.")
        self._stop = tasks * workers
        self.action_space = spaces.Discrete(self._stop + 1)
        self.observation_space = spaces.Dict(
            tasks=spaces.Box(-_LARGEST, _LARGEST, (tasks, 5)),
            pairs=spaces.Box(-_LARGEST, _LARGEST, (tasks, workers, 4)),
            action_mask=spaces.MultiBinary(self._stop + 1),
        )

    def reset(
        self, *, seed: int | None = None, options: dict[str, Any] | None = None
    ) -> tuple[Observation, dict[str, Any]]:
        """Begin an episode. With a seed, the market is the one that `run` builds from that seed.

        Examples:
            >>> observation, info = mcs_sim.RecruitingEnv("paper").reset(seed=1)
            >>> observation["tasks"].shape, observation["pairs"].shape
            ((60, 5), (60, 300, 4))
        """
        super().reset(seed=seed)
        chosen = int(self.np_random.integers(2**62)) if seed is None else seed
        slot, present = first_slot(self._scenario, chosen)
        self._episode = Draft(slot)
        self._open = self._draft.feasible(present)
        self._steps = 0
        return self._observe()

    def step(self, action: np.int64) -> tuple[Observation, float, bool, bool, dict[str, Any]]:
        """Hire one pair, or stop. An action that the mask forbids changes nothing.

        Examples:
            >>> env = mcs_sim.RecruitingEnv("paper")
            >>> observation, info = env.reset(seed=1)
            >>> first_allowed = info["action_mask"].argmax()
            >>> observation, reward, terminated, truncated, info = env.step(first_allowed)
            >>> round(reward, 1), terminated
            (85.4, False)
        """
        actions = self._actions()
        chosen = self._open[actions == action]
        reward = float(self._draft.gain(chosen).sum())
        for pair in chosen:
            self._draft.add(pair)
            self._open = self._draft.feasible(self._open)
        self._steps += 1
        over = bool(action == self._stop or not len(self._open))
        observation, info = self._observe()
        return observation, reward, over, not over and self._steps >= 2 * self._shape[1], info

    def render(self) -> Any:
        """With `render_mode="ansi"`, a line of text for each task.

        Examples:
            >>> env = mcs_sim.RecruitingEnv("paper", render_mode="ansi")
            >>> _ = env.reset(seed=1)
            >>> print(env.render().splitlines()[0])
            't0': 0 workers, quality 0.00 of 23.78, 216.95 left
        """
        draft = self._draft
        if self.render_mode is None:
            return None
        tasks = draft.market.tasks
        return "\n".join(
            f"{name!r}: {draft.size[task]} workers, quality {draft.quality[task]:.2f} of "
            f"{tasks.demand[task]:.2f}, {draft.budget_left[task]:.2f} left"
            for task, name in enumerate(tasks.id)
        )

    @property
    def _draft(self) -> Draft:
        if self._episode is None:
            raise gymnasium.error.ResetNeeded("Call env.reset() first.")
        return self._episode

    def action_masks(self) -> Bools:
        """For each action, whether it is allowed now. Stopping always is.

        Examples:
            >>> env = mcs_sim.RecruitingEnv("paper")
            >>> _ = env.reset(seed=1)
            >>> int(env.action_masks().sum())
            6477
        """
        mask = np.zeros(self._stop + 1, dtype=bool)
        mask[self._actions()] = mask[self._stop] = True
        return mask

    def _actions(self) -> Any:
        table = self._draft.market.pairs
        return table.task[self._open] * self._shape[1] + table.worker[self._open]

    def _observe(self) -> tuple[Observation, dict[str, Any]]:
        draft, pairs = self._draft, self._open
        tasks, table = draft.market.tasks, draft.market.pairs
        terms = np.zeros((*self._shape, 4), dtype=np.float32)
        terms[table.task[pairs], table.worker[pairs]] = np.column_stack(
            [table.quality[pairs], table.payment[pairs], table.cost[pairs], draft.gain(pairs)]
        )
        state = [tasks.demand, tasks.redundancy, draft.budget_left, draft.quality, draft.size]
        observation = {
            "tasks": np.column_stack(state).astype(np.float32),
            "pairs": terms,
            "action_mask": self.action_masks().astype(np.int8),
        }
        return observation, {"action_mask": self.action_masks().astype(np.int8)}


gymnasium.register(ID, f"{__name__}:RecruitingEnv")
