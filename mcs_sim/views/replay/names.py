"""Labels for ids that are too long for a map."""

from collections.abc import Callable, Sequence

from mcs_sim.record.wording import short_names

_LONGEST = 16
_FORMS: tuple[Callable[[str], str], ...] = (
    lambda name: f"{name[:6]}…",
    lambda name: f"…{name[-8:]}",
    lambda name: f"{name[:12]}…",
)


def labels_of(ids: Sequence[str]) -> list[str]:
    """Long ids are all cut in one way: the first that keeps every label distinct.

    If none does, those that would look alike keep the part where they differ.
    """
    for form in _FORMS:
        labels = [name if len(name) <= _LONGEST else form(name) for name in ids]
        if len(set(labels)) == len(ids):
            return labels
    return list(short_names(ids, dict(zip(ids, labels, strict=True)).__getitem__).values())
