"""The posterior against enumeration and against the truth, and all that rests on it."""

import math
from itertools import product

import numpy as np
import pandas as pd
import pytest
from pandas.testing import assert_frame_equal

import mcs_sim
from mcs_sim.record import upgrading
from mcs_sim.record.attacker import Attacker
from tests.simulation.test_beliefs import checked

PAIR = ["task", "worker"]
WALKING = {"market": {"mobility": "waypoint", "reach_km": 1.8, "cost_per_km": [2, 14]}}
ARRIVING = {"market.arrivals": {"rate": 1, "lifetime_slots": [2, 5], "once": True}}


def unary(entries):
    return 0.5, 1 / (1 + np.exp(entries.epsilon))


def posteriors(run):
    """The rows of `pairs`, with the attacker's chance at signing and at the epoch's end."""
    ids = {end: run.table(f"{end}s")[end].to_numpy() for end in PAIR}
    return pd.concat(
        pd.DataFrame({end: ids[end][pairs[end]] for end in PAIR}).assign(
            epoch=epoch, at_signing=at_signing, at_end=at_end.willing()
        )
        for epoch, (pairs, at_signing, at_end) in enumerate(Attacker(run).epochs())
    ).merge(run.table("pairs"))


def enumerated(run):
    """Each pair's last chance, summed over its intents and stored answers, from raw messages."""
    scenario, events = run.scenario, run.table("events")
    drift, refusal, prior = scenario.intent.drift, scenario.dropout.refusal, scenario.intent.prior
    keys, epsilon = ["epoch", "slot", *PAIR], run.table("workers").set_index("worker")["epsilon"]
    heard = run.table("messages", direction="up", delivered=True)
    answers = set(
        heard[heard["kind"].isin(["check-in", "offer", "transfer"])][keys].itertuples(False)
    )
    refused, far = (
        set(events[events["kind"] == kind][keys].itertuples(False))
        for kind in ("refuse", "too-far")
    )
    reports = pd.concat([run.table("pairs").assign(slot=0), run.table("reports")])
    reports = reports.merge(heard.query("kind == 'report'")[["epoch", "slot", "worker"]])
    for pair, own in reports.groupby(PAIR):
        flip, weights = 1 / (1 + math.exp(epsilon[pair[1]])), [0, 0]
        says = (flip, 0.5 if scenario.privacy.model else 1 - flip)
        said = list(zip(own["epoch"], own["reported"], strict=True))
        asked = [key for key in answers - far if key[2:] == pair]
        for history in product((0, 1), repeat=scenario.time.epochs):
            weight = 1
            for epoch, intent in enumerate(history):
                fresh = prior if intent else 1 - prior
                weight *= (
                    drift * fresh + (1 - drift) * (intent == history[epoch - 1]) if epoch else fresh
                )
            draws = [(history[epoch], word) for epoch, word in said]
            if scenario.privacy.mode == "persistent":
                draws = set(draws)
                weight *= len(draws) == len(dict(draws))
            for intent, word in draws:
                weight *= says[intent] if word else 1 - says[intent]
            for key in asked:
                refuses = refusal * (1 - history[key[0]])
                weight *= refuses if key in refused else 1 - refuses
            weights[history[-1]] += weight
        yield *pair, weights[1] / sum(weights)


@pytest.mark.parametrize(
    "values",
    [
        {"intent.drift": 0},
        WALKING,
        {"privacy.mode": "fresh", "messaging.loss": 0.2},
        {"privacy.mode": "persistent", "intent.drift": 0},
        {"privacy.mode": "persistent", "privacy.model": unary},
    ],
)
def test_on_a_tiny_market_it_equals_enumeration(values):
    tiny = {"market": {"tasks": 4, "workers": 20}, "time": {"epochs": 4, "slots_per_epoch": 2}}
    tiny |= {"intent": {"prior": 0.4, "drift": 0.3}, "privacy.epsilon": [0.3, 1.5]}
    tiny["dropout"] = {"refusal": 0.6, "rate": 0.2, "join_share": 0.3, "quit_rate": 0.03}
    tiny["policies.iparts-flex.contracts"] = "always"  # so that there are workers to transfer
    run = checked(mcs_sim.load_scenario("paper", tiny).with_values(values), "iparts-flex")
    assert len(run.table("events", kind="refuse")) and len(run.table("events", kind="transfer"))
    due = pd.DataFrame(enumerated(run), columns=[*PAIR, "due"])
    rows = posteriors(run).query("epoch == 3").merge(due)
    assert len(rows) > 50 and rows["at_end"].tolist() == pytest.approx(rows["due"].tolist())
    # What an older folder's evidence is worked out to be is what the platform took it to be.
    stored = run.table("evidence")
    completed = upgrading.evidence(None, run.table, run.scenario)[stored.columns]
    assert sorted(completed.to_numpy().tolist()) == sorted(stored.to_numpy().tolist())


@pytest.mark.parametrize(
    "values",
    [
        {},
        {"intent.drift": 0.3, "dropout.refusal": 0.5},
        {"intent.drift": 0.3, "privacy": {"mode": "persistent", "withhold": 0.3}},
        {"intent.unwilling_quality": 0.6, "market.observation_noise": 0.5},
        {"intent.model": lambda pairs: np.where(pairs.intent, 0.7, 0.1)},
    ],
)
def test_it_is_calibrated(values):
    sizes = {"market": {"tasks": 30, "workers": 1200, "budget": 1500}}
    sizes["time"] = {"epochs": 4, "slots_per_epoch": 2}
    run = mcs_sim.run(mcs_sim.load_scenario("paper", sizes).with_values(values), policy="random")
    rows = posteriors(run)
    tried = rows.merge(run.table("evidence")[["epoch", *PAIR]].drop_duplicates())
    for own, least in ((rows, 2500), (tried, 500))[: 1 + (len(tried) > 0)]:
        bins = own.groupby((10 * own["at_end"]).astype(int))
        gaps = (bins["at_end"].mean() - bins["intent"].mean())[bins.size() >= least]
        assert len(gaps) and gaps.abs().max() < 0.03


class Reader(mcs_sim.IParts):
    def __init__(self):
        super().__init__(intents="posterior")
        self.plans, self.ends = [], {}

    def plan(self, market):
        self.plans.append(market.pairs.willing_prob)
        self.workers = market.workers
        return super().plan(market)

    def recruit(self, slot):
        yield from super().recruit(slot)
        self.ends[slot.epoch] = slot.market.pairs.willing_prob, slot.market.open


@pytest.mark.parametrize(
    "values",
    [
        {},
        {**ARRIVING, **WALKING, "intent.drift": 0.4, "dropout.join_share": 0.3},
        {**ARRIVING, "privacy": {"mode": "fresh", "model": unary}, "market.hidden": ["cost"]},
        {
            **ARRIVING,
            "intent.model": lambda p: 1 / (1 + p.to_start_km),
            "privacy.mode": "persistent",
        },
    ],
)
def test_a_policy_the_record_and_mismatch_posterior_have_the_same_one(small, values):
    changes = [{"slot": 2, "set": {"dropout.refusal": 0.5}}]
    scenario = small.with_values({"time.epochs": 3, "changes": changes}).with_values(values)
    sim = mcs_sim.Simulation(scenario, policy=Reader)
    sim.step(12)
    policy, run = sim.policy, sim.finish()
    assert mcs_sim.check(run).ok
    assert np.array_equal(policy.workers.epsilon, run.table("workers")["epsilon"])
    rows = posteriors(run)
    task, worker = (rows[end].str[1:].astype(int) for end in PAIR)
    for epoch, (willing, still_open) in policy.ends.items():
        own = (rows["epoch"] == epoch) & task.isin(still_open)
        assert np.allclose(willing[(45 * task + worker)[own]], rows["at_end"][own])
    signed = rows.assign(pair=45 * task + worker).merge(run.table("contracts"), on=["epoch", *PAIR])
    assert np.allclose(1 - signed["mismatch_posterior"], signed["at_signing"])
    assert np.allclose(
        np.array(policy.plans)[signed["epoch"], signed["pair"]], signed["at_signing"]
    )


def test_a_contract_that_was_refused_before_is_known_to_be_unwanted(small):
    class Heedless(mcs_sim.IParts):
        def plan(self, market):
            assert market.pairs.willing_prob.any()
            return super().plan(market)

    run = checked(small.with_values({"dropout.refusal": 1, "time.epochs": 5}), Heedless)
    first = run.table("events", kind="refuse").groupby(PAIR)["epoch"].min().rename("refused")
    again = run.table("contracts").join(first, on=PAIR).query("epoch > refused")
    assert len(again) and (again["mismatch_posterior"] == 1).all()


def test_the_posterior_bound_keeps_out_a_pair_that_earlier_reports_spoke_against(small):
    values = {"risk.mismatch_measure": "posterior", "time": {"epochs": 6, "slots_per_epoch": 1}}
    run = checked(small.with_values(values), "iparts")
    pairs = run.table("pairs")
    lead = (2 * pairs["reported"] - 1).groupby([pairs["task"], pairs["worker"]]).cumsum()
    assert pairs.assign(lead=lead).merge(run.table("contracts")[["epoch", *PAIR]])["lead"].min() > 0


def test_exposure_is_the_closed_form_and_a_metric_like_any_other(small):
    flip = 1 / (1 + math.e)
    values = {"privacy.epsilon": 1, "time.slots_per_epoch": 1}
    swept = mcs_sim.sweep(
        mcs_sim.load_scenario("paper", values),
        {"time.epochs": [1, 3]},
        policies=["random"],
        metrics="exposure",
        seeds=1,
        jobs=1,
    )
    due = [1 - flip, (1 - flip) ** 3 + 3 * flip * (1 - flip) ** 2]
    assert swept.results["exposure"].tolist() == pytest.approx(due, abs=0.012)
    assert mcs_sim.run(small.with_values({"privacy.mode": "none"})).metric("exposure") == 1


def listed(intent):
    tasks = pd.DataFrame({"task": range(20), "budget": 150, "demand": 20, "redundancy": 0.1})
    workers = pd.DataFrame({"worker": range(200), "arrival_prob": 0.9})
    pairs = tasks[["task"]].merge(workers[["worker"]], how="cross")
    luck = np.random.default_rng(0).random((2, len(pairs)))
    pairs = pairs.assign(
        quality=10 + 10 * luck[0], payment=30, cost=3, intent=1 * (luck[1] < intent)
    )
    market = {"source": "tables", "tables": {"tasks": tasks, "workers": workers}}
    values = {"market": market, "market.tables.pairs": pairs, "time.slots_per_epoch": 1}
    return mcs_sim.load_scenario("paper", values)


def test_a_tables_own_share_of_willing_pairs_replaces_a_prior_that_does_not_fit():
    run = checked(listed(0.1), "iparts")
    assert run.risks["mismatch_posterior"] == pytest.approx(run.risks["unwilling"], abs=0.06)
    assert run.risks["unwilling"] > 0.5 and "of the table's pairs are willing" in " ".join(
        run.notes
    )
    assert_frame_equal(
        upgrading.priors(None, run.table, run.scenario), run.table("priors"), check_like=True
    )
    once = mcs_sim.run(listed(0.1).with_values({"time.epochs": 1}))
    assert once.metric("exposure") >= 1 - once.table("pairs")["intent"].mean()
    fitting = mcs_sim.run(listed(0.1).with_values({"intent.prior": 0.1}))
    assert fitting.table("priors").empty and not fitting.notes


@pytest.mark.parametrize("policy", ["iparts", "iparts-plus", "iparts-flex"])
def test_planning_on_the_posterior_avoids_the_unwilling_in_a_run_and_in_a_sweep(small, policy):
    values = {"intent.unwilling_quality": 0, "time": {"epochs": 5, "slots_per_epoch": 1}}
    plain = small.with_values(values)
    wary = plain.with_values({f"policies.{policy}.intents": "posterior"})
    before, after = (checked(each, policy) for each in (plain, wary))
    assert after.summary["sw"] > before.summary["sw"]
    assert after.risks["unwilling"] < 0.6 * before.risks["unwilling"]
    # These share plans where they can, and only the posterior tells the two apart.
    vary = {"intent.unwilling_quality": [1, 0]}
    rows = mcs_sim.sweep(wary, vary, policies=[policy], seeds=1, jobs=1).results
    assert rows.iloc[1][["sw", "promised_risk"]].tolist() == [
        after.metric(name) for name in ("sw", "promised_risk")
    ]


@pytest.mark.parametrize(
    ("values", "note"),
    [
        ({"dropout.accept_model": lambda offers: 0.9}, "an answer may tell an intent"),
        ({"intent.model": lambda pairs: 0.5}, "only the mean of intent.model's chances"),
        ({"intent": {"model": lambda pairs: 0.5, "drift": 0.1}}, "does not use intent.drift"),
        ({"intent.unwilling_quit": 0.1}, "who stays tells of intents"),
        ({"intent.unwilling_quality": 0.5, "market.hidden": ["quality"]}, "Poor work tells"),
        ({"dropout.refusal": 1, "privacy.place_epsilon": 2}, "so that can be wrong"),
        ({"privacy": {"epsilon": 1, "distortion_cap": 0.1}}, "not use privacy.distortion_cap"),
        ({"privacy": {"mode": "none", "model": unary}}, "does not use privacy.model"),
    ],
)
def test_a_run_says_where_it_breaks_an_assumption_or_ignores_a_key(small, values, note):
    assert note in " ".join(checked(small.with_values(values), "iparts").notes)


@pytest.mark.parametrize(
    ("table", "column", "rule"),
    [("evidence", "if_unwilling", "evidence"), ("contracts", "mismatch_posterior", "risk bounds")],
)
def test_check_notices_wrong_evidence_and_a_wrong_posterior(small, table, column, rule):
    run = mcs_sim.run(small.with_values({"dropout.refusal": 0.5}))
    read = run.table
    run.table = lambda name, **where: read(name, **where).assign(
        **{column: 0.17} if name == table else {}
    )
    assert mcs_sim.check(run).rules.query("not passed")["rule"].str.startswith(rule).any()
