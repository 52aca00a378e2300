"""The rig: one amplifier and one stimulus, opened, watched and closed together.

A session enters a `Rig`, connects its amplifier and prepares its stream. From then on, all waiting
on the session's thread goes through `Rig.wait`. That is where a failure of any thread or process,
or the operator's request to stop, is raised, and where warnings are passed on. While the rig
outlasts faults, a failure is not raised, but is left for `app.engine.faults` to mend.
"""

import contextlib
import math
import queue
import threading
import time
from collections.abc import Callable, Iterator
from concurrent.futures import Future

from acquisition.errors import AcquisitionFailure, UnusableStream
from acquisition.live import health
from acquisition.live.acquirer import Acquirer
from acquisition.live.amplifier import Amplifier
from acquisition.live.montage import resolve_montage
from acquisition.live.quality import ChannelQuality, assess_channels
from app.config.schema import Config
from app.engine.stimulus import Stimulus
from app.errors import RunFailure
from app.system.clock import local_clock

STIMULUS_START_TIMEOUT_S = 90.0  # It allows for a first import of PsychoPy on a slow machine.

_QUALITY_WINDOW_S = 2.0  # The length of EEG from which a channel's quality is judged.
_STREAM_SPANS_S = (2.5, 5.0, 10.0)  # The lengths of stream measured, until one leaves no doubt.
_SCREEN_TIMEOUT_S = 10.0  # How long after it is due a change of the screen is waited for.
_POLL_S = 0.02  # How often `wait` tests its condition if nothing wakes it.
_SUSPENDED_S = 10.0  # A poll that takes this long by the wall clock means that the computer slept.


class Stopped(Exception):
    """The operator asked to end the session, with Escape or from the console."""


class Rig:
    """An amplifier and a stimulus, which are open while this context manager is entered.

    After entering, call `connect_amplifier` and then `prepare_stream`.

    Parameters
    ----------
    config : Config
        The session's config, whose `amplifier` section says which channels are decoded.
    stimulus : Stimulus
        What shows the flicker, not yet opened.
    amplifier : Amplifier
        The source of EEG, not yet opened.
    warn : callable, optional
        Called on the session's thread with each warning for the operator.
    watch_stimulus : bool, default True
        Whether `wait` raises a failure of the stimulus. `ssvep check` passes False, in order to
        test the amplifier even where the screen fails, and calls `watch` later.

    Attributes
    ----------
    acquirer : Acquirer
        The thread that buffers the amplifier's samples. It exists from `start_acquiring` on.
    notes : SimpleQueue of str
        Warnings that any thread may add, which `wait` passes to `warn`.
    outlasts_faults : bool
        Whether this is inside `outlasting_faults`.
    n_suspensions : int
        How often the computer has slept during `wait`.
    """

    acquirer: Acquirer

    def __init__(
        self,
        config: Config,
        stimulus: Stimulus,
        amplifier: Amplifier,
        warn: Callable[[str], None] = lambda message: None,
        watch_stimulus: bool = True,
    ) -> None:
        self.config, self.stimulus, self.amplifier, self.warn = config, stimulus, amplifier, warn
        self.notes: queue.SimpleQueue[str] = queue.SimpleQueue()
        self._woken = threading.Event()
        self._error_sources: list[Callable[[], BaseException | None]] = []
        if watch_stimulus:
            self.watch(lambda: stimulus.error)
        self._cleanup = contextlib.ExitStack()
        self._health: health.StreamHealth | None = None
        self._trusts_timestamps = self.outlasts_faults = False
        self.n_suspensions = 0

    def __enter__(self) -> None:
        """Open the amplifier and the stimulus, and wait until the stimulus is open."""

        def has_started() -> bool:
            return self.stimulus.is_open or self.stimulus.error is not None

        with contextlib.ExitStack() as cleanup:
            cleanup.callback(lambda: self.amplifier.close())  # It may have been replaced by then.
            self.amplifier.open()
            cleanup.callback(self.stimulus.close)
            self.stimulus.open(self.wake)
            self.require(has_started, STIMULUS_START_TIMEOUT_S, "the stimulus process to start")
            self._cleanup = cleanup.pop_all()

    def __exit__(self, *_: object) -> None:
        """Close the stimulus first, so that the flicker stops whatever else fails."""
        self.stimulus.close()
        self._cleanup.close()

    @property
    def is_interrupted(self) -> bool:
        """Whether the amplifier is silent or the stimulus cannot show a trial."""
        return self.acquirer.is_silent or self.stimulus.interruption is not None

    def replace_amplifier(self, amplifier: Amplifier) -> None:
        """Open `amplifier` in place of the present one, which must not have been connected."""
        self.amplifier.close()
        self.amplifier = amplifier
        amplifier.open()

    def connect_amplifier(self) -> None:
        """Wait until the amplifier is found. It raises an error when its own time is up."""
        self.wait(self.amplifier.try_connect, math.inf)

    def prepare_stream(self, calibration_fs: float | None) -> health.StreamHealth:
        """Start acquiring, measure the stream and adopt its timing, once for each rig.

        `calibration_fs` is as in `adopt_timing`. A later call only returns the measurement. After
        an error this may be called again, and then measures the samples that arrive from then on.
        """
        if self._health is None:
            if hasattr(self, "acquirer"):
                with self.acquirer.changed:
                    self.acquirer.arrivals.clear()
            else:
                self.start_acquiring()
            measured = self.measure_stream()
            self.adopt_timing(measured, calibration_fs)
            self._health = measured
        return self._health

    def start_acquiring(self) -> None:
        """Choose the channels of the connected amplifier, and start buffering its samples."""
        stream, settings = self.amplifier.description, self.config.amplifier
        montage = resolve_montage(
            stream.n_channels,
            stream.labels,
            None if settings.board else settings.labels,  # A board's stream has them already.
            settings.channels,
            settings.trigger_channel,
            settings.photodiode_channel,
            settings.reference,
        )
        trigger_mask = settings.trigger_mask
        self.acquirer = Acquirer(self.amplifier, stream.fs, montage, local_clock, trigger_mask)
        self._cleanup.callback(self.acquirer.close)
        self.acquirer.start()
        self.watch(lambda: self.acquirer.error)

    def measure_stream(self, min_span_s: float = 0.0) -> health.StreamHealth:
        """Measure the stream's true rate, clock and bursts, over `min_span_s` or more.

        The measurement is extended while the rate is in doubt, or if samples come in bursts.
        """
        for span_s in _STREAM_SPANS_S:
            has_samples = self._await_samples(max(span_s, min_span_s))
            measured = health.measure_health(self.acquirer) if has_samples else None
            if measured is None:
                raise AcquisitionFailure(
                    f"stream {self.amplifier.description.name!r} is there but sends no samples, "
                    "or has stopped; switch the amplifier on and start the stream in its app"
                )
            if measured.is_conclusive:
                break
        assert measured is not None
        return measured

    def adopt_timing(self, measured: health.StreamHealth, calibration_fs: float | None) -> None:
        """Work at the rate and the burst length in `measured`, or raise `UnusableStream`.

        `calibration_fs` is the sampling rate of the subject's calibration. A measured rate that is
        close to it is taken to be equal, so that the calibration can be used.
        """
        measured.require_short_bursts()
        measured.require_true_rate()
        fs = measured.rate_hz(calibration_fs)
        self.acquirer.set_delivery(fs, measured.burst_s, measured.hold_back_s)
        self._trusts_timestamps = not measured.timestamp_problem
        if not self.wait(lambda: self.acquirer.is_ready, 10 + 5 * measured.burst_s):
            raise UnusableStream(
                "the stream's samples keep no steady pace; restart its app, and check its link "
                "for lost packets"
            )

    def channel_quality(self) -> list[ChannelQuality]:
        """Judge each decoded channel by its latest EEG."""
        channels = self.acquirer.montage.channels
        eeg = self.acquirer.latest(_QUALITY_WINDOW_S)[: len(channels)]
        return assess_channels(eeg, self.acquirer.fs, channels)

    def watch(self, get_error: Callable[[], BaseException | None]) -> None:
        """Have `wait` poll `get_error`, and raise the error that it returns, if any."""
        self._error_sources.append(get_error)

    def unwatch(self, get_error: Callable[[], BaseException | None]) -> None:
        """Undo `watch`."""
        self._error_sources.remove(get_error)

    @contextlib.contextmanager
    def outlasting_faults(self) -> Iterator[None]:
        """Have `wait` raise no watched error in this context. The caller must poll for faults."""
        self.accept_new_source_id()
        previous, self.outlasts_faults = self.outlasts_faults, True
        try:
            yield
        finally:
            self.outlasts_faults = previous

    def accept_new_source_id(self) -> None:
        """Let an LSL stream return with another source ID, once an experiment would have ended."""
        if hasattr(self.amplifier, "new_id_after_s"):
            self.amplifier.new_id_after_s = self.config.amplifier.resume_timeout_s

    def request_stop(self) -> None:
        """End the session as Escape does. Any thread may call this."""
        self.stimulus.is_stop_requested = True
        self.wake()

    def wake(self) -> None:
        """Have `wait` test its condition now, before its next poll. Any thread may call this."""
        self._woken.set()

    def wait(self, condition: Callable[[], bool], timeout_s: float) -> bool:
        """Wait until `condition()` holds, and return whether it did within `timeout_s`.

        Raises `Stopped` if the operator asks to stop, and any error that is being watched for,
        unless the rig outlasts faults.
        """
        deadline = local_clock() + timeout_s
        while True:
            self._woken.clear()
            self._forward_warnings()
            if self.stimulus.is_stop_requested:
                raise Stopped
            for get_error in () if self.outlasts_faults else self._error_sources:
                if error := get_error():
                    raise error
            if condition():
                return True
            if (remaining_s := deadline - local_clock()) <= 0:
                return False
            wall_time = time.time()  # On Linux, the LSL clock stops while the computer sleeps.
            self._woken.wait(min(remaining_s, _POLL_S))
            if time.time() - wall_time > _SUSPENDED_S:
                self.n_suspensions += 1

    def sleep(self, duration_s: float) -> None:
        """Let `duration_s` pass, raising what `wait` would."""
        self.wait(lambda: False, duration_s)

    def require(self, condition: Callable[[], bool], timeout_s: float, awaited: str) -> None:
        """Like `wait`, but raise `RunFailure` on a timeout. `awaited` names the event in it."""
        if not self.wait(condition, timeout_s):
            raise RunFailure(
                f"waited {timeout_s:.0f} s in vain for {awaited}; close other programs, run "
                "`ssvep check`, and start again"
            )

    def await_onset(self, onset: Future[float], due_in_s: float = 0.0) -> float:
        """Wait until the stimulus shows something, and return the time at which it did.

        `onset` is the future that the stimulus gave for it. `due_in_s` is how long the screen may
        still be busy with what came before.
        """
        self.require(onset.done, due_in_s + _SCREEN_TIMEOUT_S, "the screen to change")
        return onset.result()

    def _await_samples(self, span_s: float) -> bool:
        """Wait until the chunks received so far span `span_s`. Return False if they stop coming."""
        chunks = self.acquirer.arrivals

        def has_enough() -> bool:  # A measurement needs at least four chunks.
            return len(chunks) >= 4 and chunks[-1].time - chunks[0].time >= span_s

        has_begun = self.wait(lambda: bool(chunks), 2 * health.MAX_BURST_S)
        return has_begun and self.wait(has_enough, span_s + 4 * health.MAX_BURST_S)

    def _forward_warnings(self) -> None:
        """Pass on the queued warnings, and warn once if the stream's timestamps have gone bad."""
        for notes in (self.stimulus.notes, self.notes, self.amplifier.notes):
            while not notes.empty():
                self.warn(notes.get())
        if self._trusts_timestamps and (problem := self.acquirer.timeline.timestamp_problem):
            self._trusts_timestamps = False
            self.warn(health.format_concern(health.timestamp_concern(problem)))
