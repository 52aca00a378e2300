"""The trials of a continuous recording, as a config, or our own export's sidecar, marks them."""

import logging
import re
from dataclasses import replace
from pathlib import Path

from acquisition.files.continuous.cutting import TrialTiming, cut_trials
from acquisition.files.continuous.events.codes import EventMap
from acquisition.files.continuous.formats import read_recording
from acquisition.files.continuous.readers.xdf_recording import OWN_ONSET
from acquisition.files.continuous.recording import ColumnSettings, Recording
from acquisition.files.trial_checks import drop_non_finite, number_blocks
from acquisition.trial_set import REST, TrialSet
from app.config.conversions import codebook_from_config
from app.config.hardware import AmplifierConfig
from app.config.schema import Config
from app.data.bids_sidecar import TARGET_EVENT, Sidecar, read_sidecar
from app.data.epochs import code_fields
from app.data.run_trials import SPARE_S
from app.errors import BadInput
from decoding.arrays import to_samples

log = logging.getLogger(__name__)

_SUBJECT = re.compile(r"sub-([^_.]+)|(subject[-_ ]?\d+)", re.IGNORECASE)


def continuous_trials(path: Path, config: Config | None) -> TrialSet:
    sidecar = read_sidecar(path)
    if sidecar and sidecar.task == "free":
        raise BadInput(f"{path.name} is of free selection, so it has no cued trials; give another")
    own = sidecar.trials if sidecar and not (config and config.events.codes) else None
    wiring = _wiring(config) if config else ColumnSettings()
    if own:
        config, wiring = own.config, ColumnSettings(channels=wiring.channels or list(own.channels))
    recording = read_recording(path, wiring)
    protocol = _protocol(config, recording, sidecar) if config else TrialTiming(EventMap({}))
    if own:
        needed = sum(to_samples(s, recording.fs) for s in (protocol.latency_s, own.flicker_s))
        lengths = needed, needed + to_samples(SPARE_S, recording.fs)
        protocol = replace(protocol, flicker_s=own.flicker_s, lengths=lengths)
        if own.uneven:
            log.warning("%s: %s, so all are cut to the shortest", path.name, own.uneven)
    cut = cut_trials(recording, wiring, protocol)
    assert config is not None  # with no codes, the cut ends by listing those it found
    trials = TrialSet(
        eeg=cut.eeg,
        targets=cut.targets,
        blocks=number_blocks(cut.targets),
        fs=recording.fs,
        onset=cut.onset,
        channels=cut.channels,
        flicker_s=protocol.flicker_s,
        latency_s=protocol.latency_s,
        subject=sidecar.subject if sidecar else subject_in(path),
        simulated=bool(sidecar and sidecar.simulated),
        **code_fields(codebook_from_config(config, own.refresh_hz if own else None)),
    )
    trials = drop_non_finite(trials, path.name)
    absent = [label for k, label in enumerate(config.labels) if k not in trials.targets]
    if absent and not own:
        log.warning("%s has no usable trial of target %s", path.name, ", ".join(absent))
    return replace(trials, blocks=number_blocks(trials.targets))


def _wiring(config: Config) -> ColumnSettings:
    amplifier = config.amplifier
    return ColumnSettings(
        amplifier.stream,
        amplifier.labels,
        amplifier.channels,
        amplifier.trigger_channel,
        _asked_mask(amplifier),
        tuple(config.events.source),
        amplifier.board,
    )


def _asked_mask(amplifier: AmplifierConfig) -> int | None:
    """The default suits a live trigger box, not any file. A run's config lists all defaults."""
    given = amplifier.model_fields_set
    is_written = "trigger_mask" in given and given != set(AmplifierConfig.model_fields)
    is_changed = amplifier.trigger_mask != AmplifierConfig().trigger_mask
    return amplifier.trigger_mask if is_written or is_changed else None


def _protocol(config: Config, recording: Recording, sidecar: Sidecar | None) -> TrialTiming:
    labels, events = config.labels, config.events
    codes = {
        code: labels.index(label) if label in labels else REST
        for code, label in events.codes.items()
    }
    event_map = EventMap(codes, events.start)
    if not codes:
        own = {(TARGET_EVENT if sidecar else OWN_ONSET).format(k): k for k in range(len(labels))}
        if any(event.code in own for event in recording.events):
            event_map = EventMap(own | ({"rest": REST} if sidecar else {}), is_own=True)
    lag_s = 0.0 if sidecar else config.display.lag_s  # an export's onsets include it
    return TrialTiming(event_map, config.timing.flicker_s, config.decoder.latency_s, lag_s)


def subject_in(path: Path) -> str | None:
    """Take `sub-07` or `subject07` from the path, so that nobody is in their own pool."""
    for name in (path.name, path.absolute().parent.name):
        if match := _SUBJECT.match(name):
            return match[1] or match[2]
    return None
