"""Find the target of a recording in which the subject looks at one target throughout.

The config's `events.files` says which file has which target. Without it, a name such as `9Hz.csv`
serves, but only if the file has no events and the name can mean nothing else. `continuous` asks
here, and shows the user where the target came from.
"""

import re
from fnmatch import fnmatchcase
from pathlib import Path

from acquisition.trial_set import REST
from app.config.schema import Config
from app.errors import BadInput

# A frequency may follow another number: `8_57Hz` is 8.57 Hz, but `S1_9Hz` is 9 Hz.
_FREQUENCY = re.compile(r"((?P<before>\d+)(?P<mark>[.,p_ -]))?(?P<last>\d+)[ _-]?hz(?![a-z])")
_FILTER_WORD = re.compile(r"pass|notch|filt|cutoff|(?<![a-z])[lhb]pf?(?![a-z])")
_MAX_ERROR_HZ = 0.02  # A whole number may stand for a frequency this close, as 12 does for 11.988.


def listed_target(path: Path, config: Config) -> int | None:
    """Return the target, or `REST`, that `events.files` gives a file, or None if it gives none.

    A key matches the end of the file's path, in any letter case, with or without the suffix.
    """
    full_name = path.absolute().as_posix().casefold()
    names = full_name, full_name.removesuffix(path.suffix.casefold())
    labels = set()
    for key, label in config.events.files.items():
        if label not in config.labels and label.lower() != "rest":
            known = ", ".join(config.labels)
            raise BadInput(
                f"events.files.{key}: no target is labelled {label!r}; use 'rest' or one of {known}"
            )
        parts = key.casefold().replace("\\", "/").replace("[", "[[]").split("/")
        for name in names:
            ending = name.split("/")[-len(parts) :]
            if len(ending) == len(parts) and all(map(fnmatchcase, ending, parts)):
                labels.add(label)
    if len(labels) > 1:
        targets = " and ".join(sorted(labels))
        raise BadInput(f"events.files gives {path.name} both {targets}; make its names more exact")
    if not labels:
        return None
    (label,) = labels
    return config.labels.index(label) if label in config.labels else REST


def named_target(path: Path, config: Config) -> int | None:
    """Return the one target whose frequency a file's name states, or else its folder's, or None.

    The result is also None if the name can mean two targets, or may be that of a filter.
    """
    names = path.stem.casefold(), path.absolute().parent.name.casefold()
    name = next((name for name in names if _FREQUENCY.search(name)), "")
    numbers = []
    for stated in _FREQUENCY.finditer(name):
        before, last = stated["before"], stated["last"]
        if before:
            numbers.append(f"{before}.{last}")
        if stated["mark"] not in (".", ",", "p"):
            numbers.append(last)
        if before and not name[: stated.start()][-1:].isalpha() and stated["mark"] in "_ -":
            numbers += [before] if _targets_at(last, config) else []  # This is a list: `9_11Hz`.
    targets = {target for number in numbers for target in _targets_at(number, config)}
    return targets.pop() if len(targets) == 1 and not _FILTER_WORD.search(name) else None


def _targets_at(number: str, config: Config) -> list[int]:
    """Return the targets whose frequency is `number` Hz, to as many decimals as it has."""
    n_decimals = len(number.partition(".")[2])
    max_error_hz = 0.99 * 10.0**-n_decimals if n_decimals else _MAX_ERROR_HZ
    frequencies_hz = (target.frequency_hz or -1.0 for target in config.targets)
    return [i for i, hz in enumerate(frequencies_hz) if abs(hz - float(number)) < max_error_hz]
