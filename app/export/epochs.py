"""Export a run's labelled trials as an epoch file (.npz), for `ssvep export --epochs`.

Another lab can evaluate such a file, or put it in a decoder's pool of other subjects.
"""

from pathlib import Path

from acquisition.files.epoch_file import write_epoch_file
from acquisition.owner_only import make_folder
from app.data.recordings import load_trials
from app.errors import BadInput
from app.export.write_errors import explain_write_errors
from app.runs.polarity import is_inverted, upright_trials
from app.runs.run import Run


def export_epochs(run: Run, path: Path) -> int:
    """Write the run's valid cued and rest trials to a new file, and return how many there are."""
    if path.suffix.lower() != ".npz":
        raise BadInput(f"an epoch file's name ends in .npz; try {path}.npz")
    trials = load_trials(run.folder)
    extra_arrays = {}
    if is_inverted(run):
        extra_arrays["negated"] = True
    with explain_write_errors(path):
        if path.exists():
            raise BadInput(f"{path} exists and is never overwritten; choose another name")
        make_folder(path.parent)
        write_epoch_file(path, upright_trials(run, trials), **extra_arrays)
    return len(trials.targets)
