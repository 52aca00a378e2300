"""Serial trigger boxes. A thread does the writing, so a port can never hold up a frame."""

import contextlib
import queue
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass

import serial
from serial.tools import list_ports

from stimuli.errors import UnusablePort
from stimuli.protocol import Port

# A cued onset is sent as its target + 1.
UNCUED_CODE, REST_CODE, VEP_CODE = 251, 252, 253

_WRITE_TIMEOUT_S = 0.2
_OWN_PULSE_S = 0.01  # boxes that clear themselves do so after 8 ms


@dataclass(frozen=True)
class TriggerBox:
    """`latches`: the code stays until we write a zero. `boot_s`: it restarts when opened."""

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
    return UNCUED_CODE if target is None else min(target + 1, UNCUED_CODE)


@dataclass(frozen=True)
class TriggerLines:
    """The box's lines that reach the amplifier: the lowest byte of `mask` that has any."""

    mask: int = 0xFF

    @property
    def shift(self) -> int:
        return next(shift for shift in (0, 8, 16, 24) if self.mask >> shift & 0xFF)

    @property
    def bits(self) -> int:
        """Those lines, as the trigger channel shows them."""
        return self.mask & 0xFF << self.shift

    def carry(self, code: int) -> int:
        """Return the byte to send for a code. With fewer than eight lines the codes wrap round."""
        lines = [line for line in range(8) if self.mask >> self.shift + line & 1]
        number = (code - 1) % (2 ** len(lines) - 1) + 1
        return sum(1 << line for place, line in enumerate(lines) if number >> place & 1)


class SerialTriggers:
    """`warn` is called once, from the writing thread, if the port stops working."""

    def __init__(self, port: Port, warn: Callable[[str], None]) -> None:
        self._port, self._box, self._warn = port, BOXES[port.box], warn
        if port.box.startswith("mmbt") and port.baud == 1200:
            raise UnusablePort("1200 baud puts an MMBT-S into its bootloader; remove triggers.baud")
        self._codes: queue.SimpleQueue[int | None] = queue.SimpleQueue()
        self._thread: threading.Thread | None = None

    def connect(self) -> None:
        baud = self._port.baud or self._box.baud
        try:
            link = serial.Serial(self._port.name, baud, timeout=0, write_timeout=_WRITE_TIMEOUT_S)
            time.sleep(self._box.boot_s)
            if self._box.latches:
                link.write(b"\x00")
        except (OSError, ValueError) as error:
            found = ", ".join(port.device for port in list_ports.comports()) or "none"
            raise UnusablePort(
                f"trigger port {self._port.name} cannot be opened ({error}); plug the box in, "
                f"close other programs that use it, or correct triggers.port (found: {found})"
            ) from None
        self._thread = threading.Thread(
            target=self._run, args=(link,), name="triggers", daemon=True
        )
        self._thread.start()

    def send(self, code: int) -> None:
        if not 1 <= code <= 255:
            raise ValueError(f"a trigger code is 1 to 255, not {code}")
        self._codes.put(code)
        time.sleep(0)  # lets the writing thread run before the next frame is drawn

    def close(self, timeout_s: float = 1.0) -> None:
        self._codes.put(None)
        if self._thread is not None:
            self._thread.join(timeout_s)

    def _run(self, link: serial.Serial) -> None:
        try:
            while (code := self._codes.get()) is not None:
                self._pulse(link, code)
        except OSError as error:
            self._warn(
                f"Trigger port {self._port.name} stopped working ({error}), so no more serial "
                "triggers are sent; plug it in again before the next session."
            )
        finally:
            with contextlib.suppress(OSError):
                link.close()

    def _pulse(self, link: serial.Serial, code: int) -> None:
        link.write(self._box.prefix + bytes([code]))
        if self._box.latches:
            time.sleep(self._port.pulse_s)
            link.write(b"\x00")
        # The line must be seen low before the next code, or equal codes would merge.
        time.sleep(self._port.pulse_s + (0 if self._box.latches else _OWN_PULSE_S))
        link.read(link.in_waiting)  # some boxes reply
