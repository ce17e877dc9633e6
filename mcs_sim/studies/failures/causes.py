"""The replay's reasons for a failed task, in kinds that can be counted."""

import re

_KINDS = {
    "A worker left too late": "a worker left too late to be replaced",
    "No worker reported willing": "no willing worker",
    "It had no other candidate": "every candidate was under contract",
    "Its budget had": "too little budget left to hire",
    "ran out of time": "the slot ran out of time",
    "the policy asked none": "the policy asked no candidate",
    "none answered": "no free candidate answered",
    "could have met the demand": "the policy passed over a team that would do",
    "No choice among those": "the free candidates could not meet the demand",
}
_FATES = {
    "went to other tasks": "candidates went to other tasks",
    "refused": "candidates refused",
    "left early": "candidates left early",
    "gave no reply to an offer": "offers got no reply",
}


def cause_of(reason: str) -> str:
    """The kind of one of the replay's reasons. One of no known kind stands for itself."""
    if kind := next((kind for words, kind in _KINDS.items() if words in reason), None):
        return kind
    answers = reason.partition("none stayed free")[0] * ("none stayed free" in reason)
    if fates := re.findall(rf"(\d[\d,]*) ({'|'.join(_FATES)})", answers):
        return _FATES[max(fates, key=lambda fate: int(fate[0].replace(",", "")))[1]]
    if "stayed free" in reason:  # and the replay cannot tell whether they would have done
        return "free candidates were not hired"
    return re.sub(r"\d[\d,]*(\.\d+)?", "N", reason)
