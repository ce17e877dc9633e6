"""A user's mistakes stay inside the run that made them."""

import importlib
import json
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest
from scipy import stats

import mcs_sim
from mcs_sim import Draft, InputError, Offer, PolicyError, Poll
from mcs_sim.usercode.code import find

COUNTING = """
import functools, threading
from mcs_sim import Poll
import tally

LOCK = threading.Lock()

@functools.cache
def twice(n):
    return 2 * n

class Counting:
    plans = 0

    def plan(self, market):
        print("chatter")
        type(self).plans += 1
        tally.seen.append(1)
        return []

    def recruit(self, slot):
        yield Poll(slot.candidates[: twice(self.plans) + len(tally.seen)])
"""


class Idle:
    def __init__(self, count=0):
        self.count = count

    def plan(self, market):
        return []

    def recruit(self, slot):
        yield Poll(slot.candidates[: self.count])


@pytest.fixture
def counting(cli, monkeypatch):
    Path("counting.py").write_text(COUNTING)
    Path("tally.py").write_text("seen = []")
    monkeypatch.syspath_prepend(Path.cwd())
    yield
    for name in ("counting", "tally"):
        sys.modules.pop(name, None)


def test_no_class_or_module_state_passes_between_runs(small, counting, caplog):
    import tally

    tally.seen.append("the script's own")
    for name in ("counting.py:Counting", "counting:Counting") * 2:
        assert mcs_sim.run(small, policy=name).summary["ni"] == 4.5  # 3 polls, and then 6
    assert sys.modules["tally"].seen == ["the script's own"]
    assert "not from the module tally as this program has it" in caplog.text


@pytest.mark.parametrize("late", [False, True])
def test_a_copy_has_what_the_script_set_in_its_modules_or_is_refused(counting, late):
    Path("tally.py").write_text("import threading\nLOCK = threading.Lock()\nPOLLS = 1")
    source = (
        "def polls():\n import tally\n return tally.POLLS"
        if late
        else "polls = lambda: tally.POLLS"
    )
    exec(f"import tally\n{source}", names := {"__name__": "__main__"})

    def copied():
        session = find(names["polls"], "model").frozen().open()
        return session.call(session.value)

    names["tally"].POLLS = 2
    assert copied() == 2
    Path("tally.py").write_text("LOG = open('log', 'w')\nPOLLS = 10")
    with importlib.reload(names["tally"]).LOG:
        del names["tally"].LOCK, names["tally"].threading
        assert copied() == 10
        names["tally"].POLLS = 2
        with pytest.raises(InputError, match="has changed since importing it"):
            copied()


COMPILED = """
from numba import njit
from share import SHARE

@njit(cache=True)
def half():
    return SHARE

def model(crowd):
    return half()
"""


@pytest.mark.parametrize("ours_first", [True, False])
def test_our_loading_and_the_users_import_each_keep_a_usable_numba_cache(cli, ours_first):
    Path("lab").mkdir()
    Path("lab/fast.py").write_text(COMPILED)
    Path("share.py").write_text("SHARE = 0.5")

    def ours():
        with pytest.MonkeyPatch.context() as patch:
            patch.syspath_prepend(Path.cwd())
            session = find("lab/fast.py:half", "model").open()
        return session.call(session.value), len(session.value.stats.cache_hits)

    def theirs():
        script = "from lab.fast import half; print(half())"
        done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
        assert done.stdout == "0.5\n", done.stderr

    if not ours_first:
        theirs()
    assert [ours(), ours()] == [(0.5, 0), (0.5, 1)]
    if ours_first:
        theirs()
    Path("share.py").write_text("SHARE = 0.25")  # which Numba by itself would not notice
    assert ours() == (0.25, 0)


@pytest.mark.parametrize(
    ("reading", "has_init"),
    [
        ("resources.files(__package__).joinpath('data/share.txt').read_text()", True),
        ("resources.files('lab').joinpath('data/share.txt').read_text()", False),
        ("resources.files('lab.data').joinpath('share.txt').read_text()", True),
        (
            "resources.as_file(resources.files('lab') / 'data/share.txt').__enter__().read_text()",
            True,
        ),
        ("pkgutil.get_data(__name__, 'data/share.txt')", True),
        ("0.25 * ('data' in [each.name for each in resources.files('lab').iterdir()])", False),
    ],
)
def test_a_model_in_a_package_reads_its_data(cli, monkeypatch, reading, has_init):
    Path("lab/data").mkdir(parents=True)
    Path("lab/data/share.txt").write_text("0.25")
    Path("lab/own.py").write_text(
        f"import pkgutil\nfrom importlib import resources\ndef model(): return float({reading})"
    )
    if has_init:
        Path("lab/__init__.py").touch()
    monkeypatch.syspath_prepend(Path.cwd())
    session = find("lab.own:model", "model").open()
    assert session.call(session.value) == 0.25


def test_a_librarys_own_state_is_no_part_of_a_digest():
    frozen, family = stats.norm(3, 1), stats.norm

    def bell(crowd):
        return family.pdf(0) * frozen.pdf(0)

    before = find(bell, "model").digest
    bell(None), stats.norm.rvs()
    assert find(bell, "model").digest == before


def test_options_for_ones_own_class_called_random_are_no_misspelling(small):
    assert mcs_sim.run(small.with_values({"policies.Random.k": 2})).summary["sw"] > 0


def test_cached_functions_neighbours_and_printing_work_in_a_parallel_study(small, counting):
    script = """
import counting, mcs_sim
from mcs_sim.cli.app import main
ways = dict(live=counting.Counting, module="counting:Counting")
tiny = mcs_sim.load_scenario("paper", {"market.tasks": 4, "time.epochs": 2})
assert set(mcs_sim.compare(tiny, ways, seeds=2, jobs=1).runs["ni"]) == {4.5}
main("compare paper --set market.tasks=4 --set time.epochs=2 --policies counting.py:Counting "
     "--seeds 3 --jobs 2 --json".split())
"""
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert json.loads(done.stdout)["means"]["Counting"]["ni"]["mean"] == 4.5, done.stderr


def test_a_live_objects_digest_follows_its_helpers_and_state_and_nothing_else():
    def made(source):
        names = {"__name__": "__main__"}
        exec(f"import functools\n{source}\ndef model(crowd): return helper()", names)
        return find(names["model"], "model").frozen().digest

    base = "LIMIT = {'a', 'b'}\n@functools.cache\ndef helper(): return LIMIT"
    assert made(base) == made(f"SEEDS = 5\n\n{base}")
    assert len({made(base), made(base.replace("'b'", "'c'")), made(base + ", 1")}) == 3
    assert (
        find(Idle(1), "policy").digest
        == find(Idle(1), "policy").digest
        != find(Idle(2), "policy").digest
    )


@pytest.mark.parametrize("stage", ["plan", "recruit"])
@pytest.mark.parametrize(
    "name", ["pairs.quality", "tasks.budget", "workers.arrival_prob", "eligible"]
)
@pytest.mark.parametrize("values", [{}, {"market.arrivals.rate": 1, "market.mobility": "waypoint"}])
def test_a_write_that_ignores_the_read_only_flag_is_refused_by_name(
    small, past_the_flag, values, name, stage
):
    def spoil(market):
        past_the_flag(eval(f"market.{name}"))[0] += 1

    class Careless(Idle):
        def plan(self, market):
            return spoil(market) or [] if stage == "plan" else []

        def recruit(self, slot):
            spoil(slot.market)
            yield Offer([])

    with pytest.raises(PolicyError, match=f"'Careless'.*slot 0: read-only data.*market.{name}"):
        mcs_sim.run(small.with_values(values), policy=Careless)


def test_verify_fails_an_exit_and_gives_the_place_of_an_exception(cli):
    Path("p.py").write_text(
        "import sys\nclass Quits:\n  def plan(self, market): sys.exit(0)\n"
        "  def recruit(self, slot): yield\n"
        "class Fails(Quits):\n  def plan(self, market): return market.pairs.by_task('x')\n"
    )
    quits, fails = (cli("verify", f"p.py:{name}", "--json") for name in ("Quits", "Fails"))
    assert quits.code == fails.code == 1
    assert "called sys.exit()" in quits.out and "p.py, line 6)" in fails.out


def test_an_endless_loop_of_empty_requests_is_refused(small):
    class Spinning(Idle):
        def recruit(self, slot):
            while True:
                yield Offer([])

    with pytest.raises(PolicyError, match="endless requests"):
        mcs_sim.run(small, policy=Spinning)


def test_a_draft_takes_plain_lists(small):
    class Listing(Idle):
        def recruit(self, slot):
            draft, first = Draft(slot), int(slot.candidates[0])
            assert draft.gain([first]).shape == (1,) and not len(draft.gain([]))
            yield Offer([*draft.feasible([first]), *draft.feasible([])])

    assert mcs_sim.run(small, policy=Listing).summary["ni"] == 1


@pytest.mark.parametrize("count", [np.int64(2), np.array(2)])
def test_a_numpy_option_is_stored_as_a_number(small, tmp_path, count):
    run = mcs_sim.run(small.with_values({"policies.Idle.count": count}), policy=Idle, out=tmp_path)
    assert run.summary["ni"] == run.manifest["scenario"]["policies"]["Idle"]["count"] == 2


@pytest.mark.skipif(not hasattr(signal, "setitimer"), reason="needs a timer signal")
def test_ctrl_c_inside_the_compiled_search_stops_a_sweep(tmp_path):
    hard = {"tasks": 10, "workers": 600, "budget": 1000, "demand": 150, "redundancy": 0.05}
    values = {"market": hard, "policies.iparts.start": "empty", "solver.work_limit": 10**8}

    def interrupt(_number, frame):
        if "_answers" in (frame.f_back.f_code.co_name, frame.f_code.co_name):
            signal.setitimer(signal.ITIMER_VIRTUAL, 0)
            raise KeyboardInterrupt

    def arm(*_):
        signal.setitimer(signal.ITIMER_VIRTUAL, 0.05, 0.05)

    before = signal.signal(signal.SIGVTALRM, interrupt)
    try:
        with pytest.raises(KeyboardInterrupt):
            mcs_sim.sweep(
                mcs_sim.load_scenario("paper", values), seeds=2, jobs=1, out=tmp_path, progress=arm
            )
    finally:
        signal.setitimer(signal.ITIMER_VIRTUAL, 0)
        signal.signal(signal.SIGVTALRM, before)
    assert not list(tmp_path.glob("runs/*"))


def test_a_stored_scenario_says_that_its_object_is_missing(small):
    run = mcs_sim.run(small.with_values({"dropout.model": lambda crowd: 0.5}))
    with pytest.raises(InputError, match=r"was a Python object\. Pass it again"):
        mcs_sim.run(run.scenario)
