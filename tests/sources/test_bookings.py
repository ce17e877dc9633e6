"""A log of attendance, as people save one."""

import numpy as np
import pandas as pd
import pytest

from mcs_sim import InputError
from mcs_sim.scenario.frames import Frame
from mcs_sim.scenario.inputs import Trace
from mcs_sim.sources.bookings import read_bookings

HEADER = "worker,time,booked,showed_up\n"


@pytest.fixture
def read(tmp_path):
    def from_text(text, period=None, **settings):
        (tmp_path / "log.csv").write_text(text)
        return read_bookings(tmp_path / "log.csv", Trace(**settings), period)

    return from_text


def rows(log):
    times = np.datetime_as_string(log.clock.astype("M8[s]"), "m")
    return [
        (log.ids[w], times[s], c) for w, s, c in zip(log.worker, log.slot, log.came, strict=True)
    ]


WANTED = [("0007", "2031-05-13T09:00", True), ("0007", "2031-05-14T09:00", False)]


@pytest.mark.parametrize(
    "text",
    [
        "Rota\n\nWorker;Time;Showed up\n0007;14.05.2031 09:00; no\n0007;13.05.2031 09:00;Yes\n",
        "worker\tdate\ttime\tattended\n0007\t2031-05-13\t09:00\t1.0\n0007\t2031-05-14\t09:00\t0\n",
        "worker,time,Scheduled,came\n0007,2031-05-13 09:00,1,1\n0007,2031-05-14 09:00,1,0\n"
        "0007,2031-05-15 09:00,0,0\n",
        f"{HEADER}0007,2031-05-13 09:00+02:00,1,TRUE\n0007,2031-05-14 09:00+02:00,y,false\n"
        "0007,2031-05-15 09:00+02:00,0,0\n7,2031-05-15 09:00+02:00,no,\n",
    ],
)
def test_spellings(read, text):
    assert rows(read(text)[0]) == WANTED


def test_excel_and_dataframes(tmp_path):
    frame = pd.DataFrame(WANTED, columns=["Worker", "Time", "Showed up"]).astype({"Time": "M8[s]"})
    frame.to_excel(tmp_path / "log.xlsx", index=False)
    for source in (tmp_path / "log.xlsx", Frame(frame)):
        assert rows(read_bookings(source, Trace(), None)[0]) == WANTED


@pytest.mark.parametrize(
    ("text", "error"),
    [
        ("a,1,1,1\nb,1,1,1\na,1,1,0", "row 4: worker 'a' stayed away, but row 2 says"),
        ("a,1,1,1\na,1,0,0", "row 3: worker 'a' was not booked, but row 2"),
        ("a,1,1,1\nb,1,1,maybe", "row 3, column 'showed_up': expected yes or no.*'maybe'"),
        ("a,1,1,1\nb,1,,1", "row 3, column 'booked'"),
        ("a,1,1,1\n,1,1,1", "row 3, column 'worker'"),
        ("a,1,1,1\nb,1,1,", "row 3: 'showed_up' is blank, and no row says no"),
        ("a,03/04/2031,1,1", "--date-order"),
        ("a,1,0,0", "no row of a booked worker"),
    ],
)
def test_refusals(read, text, error):
    with pytest.raises(InputError, match=error):
        read(HEADER + text)


def test_what_is_left_out_gets_a_note(read):
    log, notes = read(HEADER + "a,1,1,0\na,1,1,0\na,2,1,\nb,2,0,1")
    assert len(log.came) == 1
    assert [note.rpartition(": ")[2] for note in notes[1:]] == [
        *("1, from row 4.", "1, from row 3.", "1, from row 5.", "1."),
    ]


def test_the_hour_that_repeats_when_clocks_go_back_is_two_slots(read):
    text = "a,2031-10-26T00:00Z,1,1\na,2031-10-26T01:00Z,1,0"
    times = [time for _, time, _ in rows(read(HEADER + text, timezone="Europe/Rome")[0])]
    assert times == ["2031-10-26T02:00"] * 2


@pytest.mark.parametrize(
    ("minutes", "period", "slots"), [(10, None, 20), (400, None, 10), (10, "1d", 10)]
)
def test_times_that_few_share_are_gathered(minutes, period, slots):
    """Two shifts a day with stamps around them, or one booking a day at any time."""
    starts = pd.date_range("2031-05-01 07:00", periods=20, freq="12h")[:: 1 + (minutes > 60)]
    rng, worker = np.random.default_rng(1), np.repeat(range(50), len(starts))
    time = np.tile(starts, 50) + rng.integers(-60 * minutes, 60 * minutes, len(worker)).astype(
        "m8[s]"
    )
    frame = Frame(pd.DataFrame({"worker": worker, "time": time, "showed_up": 1}))
    log, notes = read_bookings(frame, Trace(), period)
    assert (len(log.clock), len(notes)) == (slots, period is None)
