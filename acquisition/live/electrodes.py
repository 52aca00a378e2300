"""Follow the electrodes through a session, and say whether enough of them are still good.

`quality.assess_channels` compares the channels with each other, so it cannot see all of them go bad
together, as they do when the reference or the whole cap comes off. `ElectrodeMonitor` therefore
also compares each channel with its own past. Only a fault that lasts counts, so that a cough or a
swallow is none. Mains interference is no fault here, since the decoders filter it out.
"""

import statistics
from collections import deque
from collections.abc import Sequence

from acquisition.live.quality import ChannelQuality, Floats, Problem, assess_channels

_WINDOW_S = 1.0  # The length of EEG that is judged at a time.
_N_WINDOWS_BAD, _N_WINDOWS_GOOD = 4, 2  # The windows in a row that make a channel bad, and good.
_N_LEVELS = 100  # How many of a channel's latest good windows give its usual RMS.
_NOISY_RATIO, _FLAT_RATIO = 8.0, 0.02  # The RMS, over its usual one, that makes a channel bad.
_MIN_EEG_RMS = 1.0  # Less than any scalp gives, in microvolts, which is the usual unit.


class ElectrodeMonitor:
    """The state of the channels with these `labels`, whose EEG is sampled at `fs` Hz.

    Attributes
    ----------
    span_s : float
        How much of the latest EEG `update` needs.
    problems : dict
        What is wrong with each bad channel, by its label.
    """

    span_s = _N_WINDOWS_BAD * _WINDOW_S

    def __init__(self, fs: float, labels: Sequence[str]) -> None:
        self._fs, self._labels = fs, labels
        self._levels = {label: deque[float](maxlen=_N_LEVELS) for label in labels}
        self.problems: dict[str, Problem] = {}

    @property
    def has_too_few(self) -> bool:
        """Whether too few good channels are left to decode from.

        The decoder can stand in for fewer than half of the channels if they are flat, and for a
        third if any is noisy. Beyond that it selects little or nothing. A channel that never was
        good, such as an unused input, is not counted. One that sends no numbers spoils every trial.
        """
        if "missing" in self.problems.values() or len(self.problems) == len(self._labels):
            return True
        in_use = [label for label, levels in self._levels.items() if levels]
        problems = [self.problems[label] for label in in_use if label in self.problems]
        if "noisy" in problems:
            return len(problems) > len(in_use) / 3
        return bool(problems) and len(problems) >= len(in_use) / 2

    def forget_levels(self) -> None:
        """Take each channel's next RMS for its usual one, and stop counting those that stay bad."""
        for levels in self._levels.values():
            levels.clear()

    def update(self, eeg: Floats) -> None:
        """Judge the channels by the latest `span_s` of raw EEG, (channels, samples), or by less."""
        size, n_samples = round(_WINDOW_S * self._fs), eeg.shape[1]
        stops = range(n_samples, size - 1, -size)[:_N_WINDOWS_BAD]
        windows: list[list[ChannelQuality]] = []  # The latest window comes first.
        for stop in stops:
            windows.append(assess_channels(eeg[:, stop - size : stop], self._fs, self._labels))
            if not self.problems and not any(map(self._find_problem, windows[-1])):
                break
        was_bad, self.problems = self.problems, {}
        for qualities in zip(*windows, strict=True):
            latest, found = qualities[0], [self._find_problem(each) for each in qualities]
            is_bad = any(found[:_N_WINDOWS_GOOD]) if latest.label in was_bad else all(found)
            if is_bad:
                self.problems[latest.label] = next(filter(None, found))
            elif not found[0]:
                self._levels[latest.label].append(latest.rms)

    def _find_problem(self, quality: ChannelQuality) -> Problem | None:
        """Return what is wrong with a channel in one window.

        Once a channel's usual level is known, only a change from that level counts as noise or
        flatness. Where most channels are loose, the good ones would look flat beside them. A fall
        to the size of EEG is no fault: the cap was loose when the level was taken, and now fits.
        """
        levels = self._levels[quality.label]
        if quality.problem in ("missing", "railed") or (not levels and quality.problem != "mains"):
            return quality.problem
        if not levels:
            return None
        ratio = quality.rms / statistics.median(levels)
        if ratio < _FLAT_RATIO and (quality.problem == "flat" or quality.rms < _MIN_EEG_RMS):
            return "flat"
        return "noisy" if ratio > _NOISY_RATIO else None
