import json

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import mcs_sim
from mcs_sim.record.wording import plus_minus

KEPT = {"market.hidden": ["quality"], "market.observation_noise": 0.2, "privacy.place_epsilon": 4}


class Eager:
    def plan(self, market):
        return []

    def recruit(self, slot):
        if len(slot.candidates):
            yield mcs_sim.Offer([max(slot.candidates, key=slot.market.pairs.quality.__getitem__)])


def test_regret_is_that_of_runs_made_by_hand(small, tmp_path):
    policies = {"ucb": "ucb", "mine": Eager}
    result = mcs_sim.compare(
        small.with_values(KEPT), policies, seeds=3, regret=True, jobs=1, out=tmp_path
    )
    for label, policy in policies.items():
        known, blind = (
            [
                mcs_sim.run(small.with_values({**kept, "seed": seed}), policy=policy).table(
                    "slots"
                )["sw"]
                for seed in range(small.seed, small.seed + 3)
            ]
            for kept in ({}, KEPT)
        )
        lost = np.subtract(known, blind)
        by_epoch = lost.reshape(3, 2, 4).mean(axis=2).repeat(4, axis=1)
        due = {"regret": lost, "epoch_regret": by_epoch, "cumulative_regret": lost.cumsum(axis=1)}
        assert lost.any()
        for metric, values in due.items():
            rows = result.regret.query(f"policy == {label!r} and metric == {metric!r}")
            half = stats.t.ppf(0.975, 2) * stats.sem(values)
            assert list(4 * rows["epoch"] + rows["slot"]) == list(range(8))
            assert np.allclose(rows["mean"], values.mean(axis=0))
            assert np.allclose(rows["high"] - rows["mean"], half)
        assert np.allclose(result.runs.query("policy == @label")["sw"], np.mean(blind, axis=1))
    assert np.allclose(pd.read_csv(tmp_path / "regret.csv")["low"], result.regret["low"])
    assert list(tmp_path.rglob("regret.png"))
    plain = mcs_sim.compare(small, "greedy", seeds=1, jobs=1, out=tmp_path, force=True)
    assert plain.regret is None and not list(tmp_path.rglob("regret.*"))


def test_there_is_no_regret_where_the_platform_knows(small, tmp_path):
    noisy = small.with_values({"market.observation_noise": 0.2})
    with pytest.raises(mcs_sim.InputError, match=r"market\.hidden=quality"):
        mcs_sim.compare(noisy, "greedy", regret=True, out=tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_the_command_prints_regret_by_epoch(cli):
    sizes = {"market.tasks": 4, "market.workers": 20, "time.epochs": 8, "time.slots_per_epoch": 2}
    sets = (f"--set={key}={value}" for key, value in {**sizes, "market.hidden": "quality"}.items())
    command = "compare", "paper", "--policies=greedy", "--seeds=2", "--jobs=1", "--regret", *sets
    rows = pd.DataFrame(json.loads(cli(*command, "--json").out)["regret"])
    title, table = cli(*command).out.split("Cumulative, at its end")
    assert "Regret in 6 of 8 epochs" in title
    for epoch in (0, 7):
        mean, total = rows.query(f"epoch == {epoch} and slot == 1").to_dict("records")[1:]
        assert f" {epoch} {plus_minus(mean)} {plus_minus(total)} " in " ".join(table.split())
