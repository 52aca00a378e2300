"""256 channels at 2 kHz: a minute through real LSL, then an hour of data as fast as it will go.

Usage: python benchmarks/acquisition_load.py. It needs 7.5 GB in the temporary folder.
"""

import multiprocessing
import tempfile
import time
from pathlib import Path

import numpy as np
import psutil
import pylsl

from acquisition.files.xdf_headers import eeg_header
from acquisition.files.xdf_loader import load_streams
from acquisition.files.xdf_writer import XdfWriter
from acquisition.live.acquirer import Acquirer
from acquisition.live.inlet import Inlet
from acquisition.live.loopback import stay_on_loopback
from acquisition.live.montage import Montage

FS, N_CHANNELS, CHUNK, LIVE_S = 2000, 256, 20, 60
MONTAGE = Montage(tuple(f"E{n}" for n in range(N_CHANNELS)), tuple(range(N_CHANNELS)))


def amplifier(stop):
    """Count the samples in column 0."""
    outlet = pylsl.StreamOutlet(pylsl.StreamInfo("load", "EEG", N_CHANNELS, FS, "float32", "load"))
    chunk = np.random.default_rng(0).normal(size=(CHUNK, N_CHANNELS)).astype(np.float32)
    origin, sent = pylsl.local_clock(), 0
    while not stop.is_set():
        chunk[:, 0] = sent + np.arange(CHUNK)
        sent += CHUNK
        time.sleep(max(0, origin + sent / FS - pylsl.local_clock()))
        outlet.push_chunk(chunk)


def live(path):
    context = multiprocessing.get_context("spawn")
    stop = context.Event()
    sender = context.Process(target=amplifier, args=(stop,), daemon=True)
    sender.start()
    inlet = Inlet("load", timeout_s=30)
    while not inlet.try_connect():
        pass
    writer = XdfWriter(path, inlet.description.xml, [])
    writer.open()
    acquirer = Acquirer(inlet, FS, MONTAGE, pylsl.local_clock)
    acquirer.record_to(writer)
    cpu_s = time.process_time()
    acquirer.start()
    time.sleep(LIVE_S)
    acquirer.close()
    writer.close()
    cpu_s = time.process_time() - cpu_s
    inlet.close()
    stop.set()
    sender.join(10)
    counts = load_streams(path, [0])[0]["time_series"][:, 0]
    lost = int(counts[-1] - counts[0] + 1) - len(counts)
    print(
        f"live: {len(counts)} samples recorded of {acquirer.buffer.n_written} received, "
        f"{lost} lost, {acquirer.timeline.n_gaps} gaps, {cpu_s / LIVE_S:.0%} of one core"
    )


class Hurried:
    """An amplifier whose clock moves only when it is pulled from."""

    now = 0.0
    chunk = np.random.default_rng(0).normal(size=(CHUNK, N_CHANNELS)).astype(np.float32)

    def pull(self, timeout_s):
        self.now += CHUNK / FS
        return self.chunk.copy(), self.now - np.arange(CHUNK)[::-1] / FS

    def clock_offset(self):
        return 0.0


def an_hour(path):
    source, writer = (
        Hurried(),
        XdfWriter(path, eeg_header("load", FS, MONTAGE.labels, "float32"), []),
    )
    writer.open(threaded=False)
    acquirer = Acquirer(source, FS, MONTAGE, lambda: source.now)
    acquirer.record_to(writer)
    for minute in range(1, 61):
        for step in range(60 * FS // CHUNK):
            acquirer.step()
            if step % 20 == 0:
                writer.flush()
        if minute in (5, 15, 30, 60):
            print(f"after {minute} min: {psutil.Process().memory_info().rss / 1e6:.0f} MB in use")
    writer.close()


if __name__ == "__main__":
    stay_on_loopback()
    with tempfile.TemporaryDirectory() as folder:
        live(Path(folder) / "live.xdf")
        an_hour(Path(folder) / "hour.xdf")
