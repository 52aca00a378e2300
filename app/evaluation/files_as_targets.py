"""Join the files that each hold one target into one recording for each subject.

A file such as `9Hz.csv` cannot be cross-validated by itself. The runner calls this after loading.
A target's first file is in the first block, its second file in the second, and so on, so that no
file is both trained on and tested.
"""

from collections.abc import Sequence
from dataclasses import replace

from app.data.continuous import number_blocks_by_look
from app.evaluation.files_as_blocks import group_by_subject, join_files
from app.evaluation.loading import EvaluatedFile


def join_by_target(files: Sequence[EvaluatedFile]) -> list[EvaluatedFile]:
    """Return the files of several targets as they are, and then each subject's others as one."""
    single = [file for file in files if file.trials.origin and file.trials.origin.is_of_one_target]
    others = [file for file in files if not any(file is each for each in single)]
    return others + [_join_targets(group) for group in group_by_subject(single)]


def _join_targets(files: list[EvaluatedFile]) -> EvaluatedFile:
    joined = join_files(files)
    targets = joined.trials.targets.tolist()
    looks = [(index, block) for index, file in enumerate(files) for block in file.trials.blocks]
    trials = replace(joined.trials, blocks=number_blocks_by_look(targets, looks))
    notes = list(joined.notes)
    if len(files) > 1 and not joined.identity.subject:
        notes.append("the files name no subject, so they are taken to be one person's")
    if absent := [label for i, label in enumerate(joined.target_labels) if i not in targets]:
        notes.append(f"no file is of target {', '.join(absent)}")
    return replace(joined, trials=trials, notes=tuple(notes))
