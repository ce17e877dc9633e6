"""The paper's claims, each put to the data under both readings of its baselines."""

from collections.abc import Iterable

import pandas as pd

from mcs_sim.record.study_results import Evaluation
from mcs_sim.studies.reproduction.claims import guarantees, overhead, welfare
from mcs_sim.studies.reproduction.verdicts import ASIDE, Question, judge, sum_up


def claims(evaluation: Evaluation) -> tuple[pd.DataFrame, pd.DataFrame]:
    """A table with a row for each claim, and one that sums up each topic.

    A column is of the default reading, and its twin that ends in `_demand` of the other.
    """
    common = list(guarantees.questions(evaluation))
    first, second = (
        [*welfare.questions(runs, until), *overhead.questions(runs, evaluation.reply_time), *common]
        for until, runs in evaluation.readings.items()
    )
    each = _verdicts(first).join(_verdicts(second).drop(columns="claim").add_suffix("_demand"))
    topics = _topics(first).join(_topics(second).drop(columns="topic").add_suffix("_demand"))
    return each.assign(topic=[question.topic for question in first]), topics


def _verdicts(questions: Iterable[Question]) -> pd.DataFrame:
    return pd.DataFrame([judge(q.claim, q.findings, q.cause, q.proviso) for q in questions])


def _topics(questions: list[Question]) -> pd.DataFrame:
    topics = dict.fromkeys(question.topic for question in questions if question.topic != ASIDE)
    return pd.DataFrame([sum_up([q for q in questions if q.topic == topic]) for topic in topics])
