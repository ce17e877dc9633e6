"""The rule that a run's folder is as it was saved, by the digests in its manifest."""

from mcs_sim.digests import file_digest
from mcs_sim.output.folder import SEAL, is_inside, seal_of
from mcs_sim.record.checker.tables import Problems, Tables
from mcs_sim.record.folder import MANIFEST, RUN, open_run

LAST_UNSEALED_FORMAT = 2


def changed_files(tables: Tables) -> Problems:
    if (folder := tables.run.path) is None:
        return
    manifest = open_run(folder).manifest  # as it is on disk now
    is_sealed = SEAL in manifest or manifest["format"] > LAST_UNSEALED_FORMAT
    if is_sealed and manifest.get(SEAL) != seal_of(manifest):
        yield f"{MANIFEST} differs from what was saved."
    if manifest["format"] == 1 and "files" not in manifest:
        return
    listed = manifest["files"] if isinstance(manifest.get("files"), dict) else {}
    for name in filter(is_inside, listed):
        if (now := file_digest(folder / name)) != listed[name]:
            yield f"{name} differs from its digest in {MANIFEST}." if now else f"{name} is missing."
    if unlisted := [n for n in RUN.numbers if n not in listed and (folder / n).exists()]:
        yield f"{MANIFEST} has no digest of {', '.join(unlisted)}."
