"""Send trigger codes to the amplifier through a trigger box or a parallel port.

The engine chooses each step's code, with `onset_code` and `TriggerLines`. The frame loop gives it
to `SerialTriggers` at the step's first flip, and a thread does the writing, so that a port can
never hold up a frame. What each kind of box must be sent is in `trigger_ports`.
"""

import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

from stimuli.errors import UnusablePort
from stimuli.protocol import TriggerPort
from stimuli.trigger_ports import BOXES, make_link

# The codes for the onsets of a trial without a cue, a rest period and a VEP period.
UNCUED_CODE, REST_CODE, VEP_CODE = 251, 252, 253

_SELF_CLEARING_S = 0.01  # The time allowed for a box to clear its own lines, which takes 8 ms.
_POLL_S = 0.25  # How often an idle port is tested, and a lost one is tried again.


def onset_code(target: int | None) -> int:
    """Return the code of a trial's onset: the cued target's index plus 1, up to `UNCUED_CODE`."""
    return UNCUED_CODE if target is None else min(target + 1, UNCUED_CODE)


@dataclass(frozen=True)
class TriggerLines:
    """The lines of the trigger box that are wired to the amplifier.

    `mask` is the config's `amplifier.trigger_mask`: the bits of the amplifier's trigger channel
    that count. The box's eight lines are taken to be the lowest byte in which it has any bit set.
    """

    mask: int = 0xFF

    @property
    def shift(self) -> int:
        """The bit of the trigger channel at which the box's byte starts."""
        return next(shift for shift in (0, 8, 16, 24) if (self.mask >> shift) & 0xFF)

    @property
    def bits(self) -> int:
        """The bits of the trigger channel that the box can set."""
        return self.mask & (0xFF << self.shift)

    def encode(self, code: int) -> int:
        """Return the byte that puts a code on the wired lines. With under 8, codes wrap round."""
        lines = [line for line in range(8) if (self.mask >> (self.shift + line)) & 1]
        wrapped = (code - 1) % (2 ** len(lines) - 1) + 1
        return sum(1 << line for bit, line in enumerate(lines) if (wrapped >> bit) & 1)


class SerialTriggers:
    """A trigger box on a serial port, or a parallel port.

    A port that stops working is opened again as soon as it is back. `warn` is called with a
    message, from the writing thread, once when it stops and once when it works again.
    """

    def __init__(self, port: TriggerPort, warn: Callable[[str], None]) -> None:
        self._port, self._box, self._warn = port, BOXES[port.box], warn
        self._link = make_link(port, warn)
        self._codes: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._is_closing = threading.Event()
        self._thread = threading.Thread(target=self._run, name="triggers", daemon=True)

    def connect(self) -> None:
        """Open the port, clear the lines and start the writing thread, or raise `UnusablePort`."""
        if error := self._try_open():
            raise UnusablePort(
                f"trigger port {self._port.name} cannot be opened ({error}); {self._link.remedy()}"
            )
        self._thread.start()

    def send(self, code: int) -> None:
        """Queue a code from 1 to 255, and yield to the writing thread before the next frame."""
        if not 1 <= code <= 255:
            raise ValueError(f"a trigger code is 1 to 255, not {code}")
        self._codes.put(code)
        time.sleep(0)

    def close(self, timeout_s: float = 1.0) -> None:
        """Have the port closed once the queued codes are written, and wait this long for that."""
        self._is_closing.set()
        self._codes.put(None)
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _try_open(self) -> Exception | None:
        """Open the port and clear the lines, or return why that failed."""
        try:
            self._link.open()
            if self._box.latches:
                self._link.set_lines(0)
        except Exception as error:  # Each system and library has its own errors for a bad port.
            self._link.close()
            return error
        return None

    def _run(self) -> None:
        """Write the codes until `close` is called, and outlast each failure of the port."""
        while error := self._write_codes():
            self._warn(
                f"Trigger port {self._port.name} stopped working ({error}), so no triggers are "
                "sent; plug it in again, and it is reopened."
            )
            if not self._await_port():
                return
            self._warn(f"Trigger port {self._port.name} works again.")

    def _write_codes(self) -> OSError | None:
        """Write each queued code until a None arrives or the port fails, and close the port."""
        try:
            while True:
                self._link.poll()
                try:
                    code = self._codes.get(timeout=_POLL_S)
                except queue.Empty:
                    continue
                if code is None:
                    return None
                self._write_pulse(code)
        except OSError as error:
            return error
        finally:
            self._link.close()

    def _await_port(self) -> bool:
        """Try to open the port until it works, and return False if `close` is called first.

        The codes that were sent meanwhile are dropped, since a late trigger marks a wrong onset.
        """
        is_open = False
        while not (is_open or self._is_closing.wait(_POLL_S)):
            is_open = self._try_open() is None
            while not self._codes.empty():
                self._codes.get()
        if self._is_closing.is_set():
            self._link.close()
            return False
        return True

    def _write_pulse(self, code: int) -> None:
        """Raise the lines, and leave them low for a while after, or equal codes would merge."""
        self._link.set_lines(code)
        if self._box.latches:
            time.sleep(self._port.pulse_s)
            self._link.set_lines(0)
        time.sleep(self._port.pulse_s + (0 if self._box.latches else _SELF_CLEARING_S))
