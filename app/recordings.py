"""Open any recording as labelled trials."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from acquisition.files.epoch_file import read_epoch_file
from acquisition.trial_set import TrialSet
from app.errors import BadInput

if TYPE_CHECKING:
    from app.config.schema import Config


def load_trials(path: Path, config: Config | None = None) -> TrialSet:
    """Read an epoch file."""
    if not path.exists():
        raise BadInput(f"{path} does not exist; check the path")
    return read_epoch_file(path)
