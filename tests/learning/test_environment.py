import gymnasium
import numpy as np
import pytest
from gymnasium.utils.env_checker import check_env

import mcs_sim


def test_passes_gymnasiums_checker(small):
    kind = mcs_sim.RecruitingEnv
    env = gymnasium.make("mcs_sim/Recruiting-v0", scenario=small, render_mode="ansi").unwrapped
    assert isinstance(env, kind)
    with pytest.raises(gymnasium.error.ResetNeeded):
        env.step(0)
    check_env(env)
    assert len(env.render().splitlines()) == 8


def test_greedy_play_returns_the_simulations_welfare(small):
    env = mcs_sim.RecruitingEnv(small)
    observation, info = env.reset(seed=5)
    masked = int(np.argmin(info["action_mask"]))
    assert env.step(masked)[1:3] == (0, False)
    total, over = 0.0, False
    while not over:
        _, payment, _, gain = observation["pairs"].reshape(-1, 4).T
        density = np.append(gain / np.maximum(payment, 1), 1e-9)
        observation, reward, over, _, _ = env.step(
            np.where(env.action_masks(), density, -1).argmax()
        )
        total += reward
    assert total == pytest.approx(
        mcs_sim.run(small, policy="greedy", seed=5).table("slots")["sw"][0]
    )
