"""Send trigger codes to the amplifier through a serial trigger box.

The engine chooses each step's code, with `onset_code` and `TriggerLines`. The frame loop gives it
to `SerialTriggers` at the step's first flip, and a thread does the writing, so that a port can
never hold up a frame. To support another box, add it to `BOXES`.
"""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import serial
from serial.tools import list_ports

from stimuli.errors import UnusablePort
from stimuli.protocol import TriggerPort

# The codes for the onsets of a trial without a cue, a rest period and a VEP period.
UNCUED_CODE, REST_CODE, VEP_CODE = 251, 252, 253

_WRITE_TIMEOUT_S = 0.2
_SELF_CLEARING_S = 0.01  # The time allowed for a box to clear its own lines, which takes 8 ms.


@dataclass(frozen=True)
class TriggerBox:
    """How to talk to one kind of trigger box.

    Attributes
    ----------
    baud
        Its usual baud rate.
    latches
        Whether a code stays on its lines until a zero is written.
    prefix
        Bytes that must come before each code.
    boot_s
        How long it takes to restart when its port is opened.
    """

    baud: int
    latches: bool
    prefix: bytes = b""
    boot_s: float = 0.0


BOXES = {
    "generic": TriggerBox(115_200, latches=True),
    "brainproducts": TriggerBox(9600, latches=True),
    "brainproducts-plus": TriggerBox(2_000_000, latches=True),
    "biosemi": TriggerBox(115_200, latches=False),
    "mmbt-s": TriggerBox(9600, latches=False),
    "mmbt-s-latch": TriggerBox(9600, latches=True),
    "neuracle": TriggerBox(115_200, latches=False, prefix=bytes([0x01, 0xE1, 0x01, 0x00])),
    "arduino": TriggerBox(115_200, latches=True, boot_s=2.0),
}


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
    """A trigger box on a serial port.

    `warn` is called once with a message, from the writing thread, if the port stops working.
    """

    def __init__(self, port: TriggerPort, warn: Callable[[str], None]) -> None:
        self._port, self._box, self._warn = port, BOXES[port.box], warn
        if port.box.startswith("mmbt") and port.baud == 1200:
            raise UnusablePort("1200 baud puts an MMBT-S into its bootloader; remove triggers.baud")
        self._codes: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._thread = threading.Thread(target=self._write_codes, name="triggers", daemon=True)

    def connect(self) -> None:
        """Open the port, clear the lines and start the writing thread, or raise `UnusablePort`."""
        name, baud = self._port.name, self._port.baud or self._box.baud
        try:
            self._link = serial.Serial(name, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S)
            time.sleep(self._box.boot_s)
            if self._box.latches:
                self._link.write(b"\x00")
        except (OSError, ValueError) as error:
            found = ", ".join(port.device for port in list_ports.comports()) or "none"
            raise UnusablePort(
                f"trigger port {name} cannot be opened ({error}); plug the box in, "
                f"close other programs that use it, or correct triggers.port (found: {found})"
            ) from None
        self._thread.start()

    def send(self, code: int) -> None:
        """Queue a code from 1 to 255, and yield to the writing thread before the next frame."""
        if not 1 <= code <= 255:
            raise ValueError(f"a trigger code is 1 to 255, not {code}")
        self._codes.put(code)
        time.sleep(0)

    def close(self, timeout_s: float = 1.0) -> None:
        """Have the port closed once the queued codes are written, and wait this long for that."""
        self._codes.put(None)
        if self._thread.is_alive():
            self._thread.join(timeout_s)

    def _write_codes(self) -> None:
        """Write each queued code until a None arrives, and then close the port."""
        try:
            for code in iter(self._codes.get, None):
                self._write_pulse(code)
        except OSError as error:
            self._warn(
                f"Trigger port {self._port.name} stopped working ({error}), so no more serial "
                "triggers are sent; plug it in again before the next session."
            )
        finally:
            with contextlib.suppress(OSError):
                self._link.close()

    def _write_pulse(self, code: int) -> None:
        """Raise the lines, and leave them low for a while after, or equal codes would merge."""
        self._link.write(self._box.prefix + bytes([code]))
        if self._box.latches:
            time.sleep(self._port.pulse_s)
            self._link.write(b"\x00")
        time.sleep(self._port.pulse_s + (0 if self._box.latches else _SELF_CLEARING_S))
        self._link.read(self._link.in_waiting)  # Some boxes reply, which would fill the buffer.
