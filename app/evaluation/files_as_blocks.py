"""Join each subject's files into one recording, for `ssvep evaluate --files-as-blocks`.

Each file becomes one block of the joined recording, so cross-validation by blocks tests a file
after training on the subject's other files. The runner calls this between loading and planning.
"""

from collections.abc import Sequence
from dataclasses import replace
from itertools import combinations

import numpy as np

from acquisition.trial_set import Origin
from app.data.origin import describe_events
from app.data.trial_sets import describe_mismatch, join_trials
from app.errors import BadInput
from app.evaluation.loading import EvaluatedFile
from app.evaluation.subject_identity import Identity, number_subjects

_UNNAMED = "\0"  # The name shared by all files that name no subject. No real name equals it.


def join_by_subject(files: Sequence[EvaluatedFile]) -> list[EvaluatedFile]:
    """Return one joined file per subject.

    Raises `BadInput` if one subject's files share trials, or differ in how they were recorded.
    """
    return [_join_as_blocks(group) for group in group_by_subject(files)]


def group_by_subject(files: Sequence[EvaluatedFile]) -> list[list[EvaluatedFile]]:
    """Return each subject's files. Files that name no subject count as one subject's."""
    named = [replace(file.identity, subject=file.identity.subject or _UNNAMED) for file in files]
    files_by_subject: dict[int, list[EvaluatedFile]] = {}
    for subject, file in zip(number_subjects(named), files, strict=True):
        files_by_subject.setdefault(subject, []).append(file)
    return list(files_by_subject.values())


def _join_as_blocks(files: list[EvaluatedFile]) -> EvaluatedFile:
    if len(files) == 1:
        note = "no other file is of this subject, so it keeps its own blocks"
        return replace(files[0], notes=(*files[0].notes, note))
    joined = join_files(files)
    blocks = np.repeat(np.arange(len(files)), [len(file.trials.targets) for file in files])
    return replace(joined, trials=replace(joined.trials, blocks=blocks))


def join_files(files: Sequence[EvaluatedFile]) -> EvaluatedFile:
    """Join one subject's files. The result keeps the first file's path, config and latency."""
    first = files[0]
    if len(files) == 1:
        return first
    for one, other in combinations(files, 2):
        if one.identity.shares_trials_with(other.identity):
            problem = "hold the same trials, which would be tested after training on them"
            raise BadInput(f"{one.path} and {other.path} {problem}; leave one out")
    for file in files:
        if file.dynamic_run:
            problem = f"{file.path} cannot be a block, as {file.dynamic_run.description}"
            raise BadInput(f"{problem}; evaluate it without --files-as-blocks")
        difference = describe_mismatch(file.trials, first.trials)
        if difference or file.latency_s != first.latency_s:
            raise BadInput(
                f"{file.path} and {first.path} differ in {difference or 'latency'}, so they cannot "
                "be parts of one recording; make them agree with --config, --channels or --latency"
            )
    trials = join_trials([file.trials for file in files])
    events = "; ".join(f"{file.name}: {describe_events(file.trials)}" for file in files)
    trials = replace(trials, origin=replace(trials.origin or Origin(), events=events))
    fingerprints = frozenset().union(*(file.identity.fingerprints for file in files))
    identity = Identity(first.identity.subject, fingerprints)
    paths = tuple(path for file in files for path in file.block_paths or [file.path])
    notes = tuple(dict.fromkeys(note for file in files for note in file.notes))
    return replace(first, trials=trials, identity=identity, notes=notes, block_paths=paths)
