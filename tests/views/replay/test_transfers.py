"""The state, the words and the reasons of a run whose workers are moved."""

import pytest

import mcs_sim
from mcs_sim import Offer, Poll, Transfer
from mcs_sim.simulation.crowd import Crowd
from mcs_sim.studies.failures.tally import tally
from mcs_sim.views.replay.shortfall import Shortfalls
from mcs_sim.views.replay.timeline import Timeline
from tests.simulation.test_transfers import scripted, three_tasks
from tests.views.replay.samples import in_slot, quality_of, slots_of


def played(*requests, contracts="Aa Bb Cc"):
    return mcs_sim.run(three_tasks(), policy=scripted(*requests, contracts=contracts))


def reason(run, task):
    return Shortfalls(Timeline(run), 0).reason("ABC".index(task))


def test_a_task_that_lost_its_worker_says_so():
    cause, text = reason(played((Transfer, "Ca"), contracts="Aa"), "A")
    assert cause == "a worker was moved away"
    assert text.startswith("It had enough quality until 1 of its workers was moved away. ")


def test_a_task_that_was_short_anyway_does_not_blame_the_move():
    """The recruit brings 9 towards a demand of 10."""
    cause, text = reason(played((Offer, "Aidle"), (Transfer, "Bidle"), contracts="Cc"), "A")
    assert cause == "the policy asked no candidate"
    assert "Besides, 1 of its workers was moved away." in text


def test_the_money_left_allows_for_a_moves_higher_pay():
    """a gets 65 from B, though the pair's payment is 30. That leaves 4 of 69."""
    scenario = three_tasks(changes=[{"slot": 0, "set": {"market.demand": 14}}])
    run = mcs_sim.run(scenario, policy=scripted((Transfer, "Ba"), contracts="Aa"))
    assert reason(run, "B").text.startswith("Its budget had 4.00 left")
    assert mcs_sim.replay(run).state().assignments["payment"].tolist() == [65]


def test_a_refused_check_in_or_offer_is_not_told_as_a_move(monkeypatch):
    monkeypatch.setattr(Crowd, "agree_to", lambda self, slot, kind, pairs, payments: pairs < 0)
    events = mcs_sim.replay(played((Offer, "Aidle"), contracts="Bb")).events()
    told = events.query("kind == 'refuse'")["text"].tolist()
    assert told == ["b refuses to serve B.", "idle refuses to serve A."]


def test_who_refuses_or_is_recalled_stays_where_it_was(monkeypatch):
    agree_to = Crowd.agree_to

    def b_refuses_c(self, slot, kind, pairs, payments):
        task, worker = self._board.truth.ends(pairs).values()
        return agree_to(self, slot, kind, pairs, payments) & ~((task == 2) & (worker == 1))

    monkeypatch.setattr(Crowd, "agree_to", b_refuses_c)
    run = played((Transfer, "Ba Cb"), contracts="Aa Bb")
    replay = mcs_sim.replay(run)
    jobs = replay.state().assignments
    assert list(jobs["task"] + jobs["worker"]) == ["Aa", "Bb"] and jobs["at_work"].all()
    [recall] = replay.events().query("kind == 'recall'")["text"]
    assert recall == "a stays with A: its move to B is recalled, as another failed."
    [refusal] = replay.events(task="C").query("kind == 'refuse'")["text"]
    assert refusal == "b declines to move to C, and stays with B."
    assert reason(run, "C").text.endswith(
        "Of the workers asked to move to it, 1 refused. "
        "Of those serving other tasks, 1 reported willing but was not asked to move."
    )


def unless_check_in(offers):
    return offers.kind != "check-in"


def rehiring(*requests):
    """a has a contract with A, and refuses its check-in."""
    scenario = three_tasks(**{"dropout.accept_model": unless_check_in})
    return mcs_sim.run(scenario, policy=scripted(*requests, contracts="Aa"))


@pytest.mark.parametrize(
    ("requests", "job"),
    [
        ([(Offer, "Aa")], ("A", "recruit")),
        ([(Offer, "Ba")], ("B", "recruit")),
        ([(Offer, "Ba"), (Transfer, "Aa")], ("A", "transfer")),
    ],
)
def test_a_worker_who_refused_its_check_in_may_be_hired_again(requests, job):
    run = rehiring(*requests)
    replay, [refusal] = mcs_sim.replay(run), run.table("events", kind="refuse").itertuples()
    before, after = (replay.state(time).assignments for time in (refusal.time, None))
    columns = ["task", "stage", "at_work"]
    assert before[columns].to_numpy().tolist() == [["A", "contract", False]]
    assert after[columns].to_numpy().tolist() == [[*job, True]]
    assert "a refuses to serve A." in set(replay.events()["text"])
    assert replay.state().workers["lost_to"].isna().all()


@pytest.mark.parametrize(
    ("keeps_contract", "requests", "missed"),
    [
        (False, [], 1),
        (False, [(Offer, "Ba")], 1),
        (False, [(Offer, "Aa")], 0),
        (False, [(Offer, "Ba"), (Transfer, "Aa")], 0),
        (False, [(Offer, "Aa"), (Transfer, "Ba")], 0),
        (True, [(Transfer, "Ba")], 0),
    ],
)
def test_hotspots_charges_who_serves_elsewhere_unless_it_was_moved(
    keeps_contract, requests, missed
):
    run = played(*requests, contracts="Aa") if keeps_contract else rehiring(*requests)
    workers = tally(run)["workers"]
    assert workers["missed"] == workers["failures"] == [missed, 0, 0, 0]


def test_a_released_worker_is_a_candidate_once_the_policy_asks_it():
    assert reason(rehiring(), "C").text == "It had 2 other candidates, and the policy asked none."
    assert (
        reason(rehiring((Poll, "Ca")), "C").cause == "the policy passed over a team that would do"
    )
    elsewhere = rehiring((Offer, "Ba"))
    assert reason(elsewhere, "C").text.endswith("Of the 3 not asked, 1 went to other tasks.")
    assert "moved" not in reason(elsewhere, "A").text
    assert reason(rehiring((Offer, "Aa"), (Transfer, "Ba")), "A").cause == "a worker was moved away"


def test_a_recruit_who_comes_as_another_is_moved_never_made_the_team_enough():
    """A needs both b and idle, and one wave brings the one and takes the other."""

    def with_idle(pairs):
        return Transfer(pairs[:1], offers=pairs[1:])

    scenario = three_tasks(changes=[{"slot": 0, "set": {"market.demand": 15}}])
    run = mcs_sim.run(scenario, policy=scripted((with_idle, "Bb Aidle"), contracts="Ab"))
    assert "had enough" not in reason(run, "A").text
    assert "Besides, 1 of its workers was moved away." in reason(run, "A").text


@pytest.mark.parametrize("case", ["transfers", "shuffled"])
def test_a_move_is_blamed_exactly_when_it_last_made_the_task_short(sample, case):
    """Against a plain walk through the events, with the teams that the platform counts on."""
    run, blamed = sample(case), 0
    timeline = Timeline(run)
    for number, (epoch, slot) in enumerate(slots_of(run)):
        pairs, events = timeline.pairs(number), in_slot(run, "events", epoch, slot)
        quality = {
            (f"t{t}", f"w{w}"): q
            for t, w, q in zip(pairs.task, pairs.worker, pairs.quality, strict=True)
        }
        for name in events.query("kind == 'unmet'")["task"]:
            task = timeline.tasks.iloc[row := int(name[1:])]
            team = set(run.table("contracts", epoch=epoch, task=name)["worker"])

            def is_met(team=team, task=task, quality=quality):
                qualities = [quality[task.task, worker] for worker in team]
                return quality_of(qualities, task.redundancy) >= task.demand

            by_move, own = False, events[events["task"] == name].query("kind != 'contract'")
            for _, wave in own.groupby("time"):
                was_met = is_met()
                for kind, worker in zip(wave["kind"], wave["worker"], strict=True):
                    if kind in ("recruit", "transfer"):
                        team.add(worker)
                    elif kind in ("no-show", "refuse", "notice", "transfer-out"):
                        team.discard(worker)
                if was_met and not is_met():
                    by_move = "transfer-out" in set(wave["kind"])
            cause = Shortfalls(timeline, number).reason(row).cause
            assert (cause == "a worker was moved away") == (by_move and not is_met())
            blamed += by_move
    assert blamed or case == "transfers"
