"""Run folders written by the real writer, with the virtual participant and no clock."""

from datetime import datetime

import numpy as np

from acquisition.channels import visual_channels
from acquisition.files.xdf_headers import eeg_header
from app.runs.folders import new_run_folder
from app.runs.records import RunInfo, TrialRecord
from app.runs.run import Run
from app.runs.summary import summarise
from app.runs.writer import RunWriter
from app.simulation.offline import OfflineParticipant
from stimuli.markers import MARKER_STREAM


def fake_run(
    data_dir,
    config,
    task="calibrate",
    targets=None,
    subject="S01",
    selected=None,
    invalid=(),
    n_rest=0,
    finished=True,
    started=datetime(2026, 1, 2, 3, 4, 5),
    flickers_s=None,
    **info_fields,
):
    """`targets` are looked at in turn (default: two blocks); `selected` defaults to them."""
    targets = list(range(len(config.targets))) * 2 if targets is None else list(targets)
    selected = targets if selected is None else selected
    person = OfflineParticipant(config, noise_seed=int(started.timestamp()))
    fields = {
        "task": task,
        "subject": subject,
        "started": started.astimezone().isoformat(),
        "simulated": True,
        "fs": person.fs,
        "labels": person.channels,
        "channels": config.amplifier.channels or visual_channels(person.channels),
        "refresh_hz": config.display.refresh_hz,
        "pacing": "headless",
    }
    info = RunInfo(**fields | info_fields)
    folder = new_run_folder(data_dir, subject, task, started)
    writer = RunWriter(
        folder, info, config, eeg_header("fake", person.fs, person.channels, "float32")
    )
    writer.open(threaded=False)
    writer.xdf.add_clock_offset(100.0, 0.0)
    n_samples, typed = 0, ""
    for trial, target in enumerate([*targets, *[None] * n_rest]):
        flicker_s = flickers_s[trial] if flickers_s else config.timing.flicker_s
        eeg = person.trial(target).T.astype(np.float32)
        stamps = 100 + (n_samples + np.arange(len(eeg))) / person.fs
        writer.xdf.add_samples(eeg, stamps)
        valid, cued = trial not in invalid, None if task == "free" else target
        choice = selected[trial] if valid and task != "calibrate" and trial < len(targets) else None
        label = None if choice is None else config.labels[choice]
        typed += label or ""
        if trial < len(targets):
            writer.add_marker(
                MARKER_STREAM, {"event": "onset", "trial": trial, "target": cued}, stamps[0]
            )
        writer.add_trial(
            TrialRecord(
                trial=trial if trial < len(targets) else trial - len(targets),
                kind="rest" if trial >= len(targets) else "free" if task == "free" else "cued",
                block=trial // len(config.targets),
                target=cued,
                selected=choice,
                label=label,
                valid=valid,
                reason="" if valid else "samples were lost, or their time stamps jumped",
                confidence=None if choice is None else 0.97,
                window_s=None if choice is None else flicker_s,
                start_time=stamps[0],
                onset_time=stamps[0],
                end_time=stamps[-1],
                onset_sample=n_samples,
                flicker_s=flicker_s,
                longest_frame_ms=1000 / config.display.refresh_hz,
                typed=typed,
            )
        )
        writer.xdf.flush()
        n_samples += len(eeg)
    writer.xdf.close()
    if finished:
        writer.write_summary(summarise(folder, info, config, writer.records, "finished"))
    return Run.open(folder)
