"""Set the eight lines of a trigger box, over a serial port or a parallel port.

`triggers` times the pulses, and leaves the device to a `TriggerLink` from `make_link`. To support
another box that takes a code as a byte, add it to `BOXES` and to the config's `TriggerBox`.
"""

import contextlib
import ctypes
import os
import struct
import sys
import time
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, Protocol

import serial
from serial.tools import list_ports
from serial.tools.list_ports_common import ListPortInfo

from stimuli.errors import UnusablePort
from stimuli.protocol import TriggerPort

_WRITE_TIMEOUT_S = 0.2
_REPLY_TIMEOUT_S = 0.5  # How long a Cedrus box gets to say what it is.
_PARALLEL_ADDRESSES = range(0x200, 0x10000, 4)  # Writing elsewhere could upset another device.
_CONTROL_REGISTER, _INPUT_MODE_BIT = 2, 0x20  # Where a parallel port's direction is set.


@dataclass(frozen=True)
class TriggerBox:
    """How to talk to one kind of trigger box.

    Attributes
    ----------
    baud
        Its usual baud rate.
    latches
        Whether a code stays on its lines until a zero is written.
    prefix, suffix
        Bytes that must come before and after each code.
    boot_s
        How long it takes to restart when its port is opened.
    """

    baud: int
    latches: bool
    prefix: bytes = b""
    suffix: bytes = b""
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
    "cedrus": TriggerBox(115_200, latches=True, prefix=b"mh", suffix=b"\x00"),  # Of 16 lines.
    "parallel": TriggerBox(0, latches=True),
}


class TriggerLink(Protocol):
    """The way to a trigger box's lines. Any method but `close` raises `OSError` if it is gone."""

    def open(self) -> None:
        """Open the device, for the first time or again."""

    def set_lines(self, code: int) -> None:
        """Put a byte on the lines."""

    def poll(self) -> None:
        """See that the device is still there, and discard anything that it has sent."""

    def close(self) -> None:
        """Release the device, whether or not it is open."""

    def remedy(self) -> str:
        """Return what to do if the device cannot be opened."""


def make_link(port: TriggerPort, warn: Callable[[str], None]) -> TriggerLink:
    """Return the link for a port, not yet opened. Raises `UnusablePort` if there can be none."""
    if port.box.startswith("mmbt") and port.baud == 1200:
        raise UnusablePort("1200 baud puts an MMBT-S into its bootloader; remove triggers.baud")
    if port.box == "cedrus":
        return _CedrusLink(port, warn)
    if port.box != "parallel":
        return _SerialLink(port)
    system = sys.platform
    if system == "darwin":
        raise UnusablePort(
            "macOS has no parallel port; use a USB trigger box, and set triggers.box"
        )
    return _InpOutLink(port.name) if system == "win32" else _ParportLink(port.name)


class _SerialLink:
    """A box on a serial port. A USB box is known by its identity, since its name can change."""

    def __init__(self, port: TriggerPort) -> None:
        self._port, self._box = port, BOXES[port.box]
        self._serial = serial.Serial(None, port.baud or self._box.baud, timeout=0)
        self._serial.write_timeout = _WRITE_TIMEOUT_S
        names = port.name.casefold(), os.path.realpath(port.name).casefold()
        usb_ports = (found for found in list_ports.comports() if found.vid is not None)
        self._usb = next((found for found in usb_ports if found.device.casefold() in names), None)
        self._has_twin = self._usb is not None and len(_ports_like(self._usb)) > 1

    def open(self) -> None:
        self._serial.port = self._find_port()
        self._serial.open()
        time.sleep(self._box.boot_s)

    def set_lines(self, code: int) -> None:
        self._serial.write(self._box.prefix + bytes([code]) + self._box.suffix)

    def poll(self) -> None:
        self._serial.read(self._serial.in_waiting)  # Some boxes reply, which would fill the buffer.

    def close(self) -> None:
        with contextlib.suppress(OSError):
            self._serial.close()

    def remedy(self) -> str:
        name = self._port.name.lower()
        if name.startswith(("/dev/parport", "lpt", "0x")) or name.isdigit():
            return "for a parallel port, set triggers.box to parallel"
        if self._port.box == "brainproducts" and sys.platform != "win32":
            return "a TriggerBox rev. 02 has a serial driver for Windows only, so run ssvep there"
        found = ", ".join(port.device for port in list_ports.comports()) or "none"
        return (
            "plug the box in, close other programs that use it, or correct triggers.port "
            f"(found: {found})"
        )

    def _find_port(self) -> str:
        """Return the box's port. Another device that has taken its name must not be sent codes.

        Cheap USB chips have no serial number, so two of a kind are told apart by their socket.
        """
        if (usb := self._usb) is None:
            return self._port.name
        alike = _ports_like(usb)
        if self._has_twin or len(alike) > 1:
            alike = [p for p in alike if (p.location or p.device) == (usb.location or usb.device)]
        if not alike:
            raise OSError("it is unplugged")
        return alike[0].device if len(alike) == 1 else self._port.name


def _ports_like(usb: ListPortInfo) -> list[ListPortInfo]:
    """Return the ports whose device has the same make, model and serial number as this one's."""
    identity = usb.vid, usb.pid, usb.serial_number
    return [p for p in list_ports.comports() if (p.vid, p.pid, p.serial_number) == identity]


class _CedrusLink(_SerialLink):
    """A Cedrus c-pod, m-pod or StimTracker, which speaks the XID protocol."""

    def __init__(self, port: TriggerPort, warn: Callable[[str], None]) -> None:
        super().__init__(port)
        self._warn = warn

    def open(self) -> None:
        """Also switch the box to XID, and replace any pulse length that another program left."""
        super().open()
        self._serial.timeout = _REPLY_TIMEOUT_S
        self._serial.write(b"_c1")
        reply = self._serial.read(5)  # This is `_xid`, and then 0 if XID is the protocol in use.
        self._serial.timeout = 0
        if not reply.startswith(b"_xid"):
            self._warn(
                f"No Cedrus box answers on {self._port.name}, so the triggers may go nowhere; "
                "check triggers.port, and set triggers.baud if the box is not at 115200."
            )
        elif reply != b"_xid0":
            self._serial.write(b"c10")
        self._serial.write(b"mp" + struct.pack("<I", round(1000 * self._port.pulse_s)))


class _ParportLink:
    """A parallel port on Linux, through the kernel's ppdev driver and pyparallel."""

    def __init__(self, device: str) -> None:
        self._device = device
        self._parallel: Any = None

    def open(self) -> None:
        import parallel  # type: ignore[import-untyped]

        self._parallel = parallel.Parallel(self._device)

    def set_lines(self, code: int) -> None:
        self._parallel.setData(code)

    def poll(self) -> None:
        """Do nothing, since a parallel port cannot tell whether a cable is in it."""

    def close(self) -> None:
        self._parallel = None  # pyparallel releases the port when its object is dropped.

    def remedy(self) -> str:
        return (
            "set triggers.port to a device such as /dev/parport0, run `sudo modprobe ppdev` and "
            "`sudo rmmod lp`, and join the lp group"
        )


class _InpOutLink:
    """A parallel port on Windows, through the InpOut driver. `name` is the port's I/O address."""

    def __init__(self, name: str) -> None:
        self._name = name

    def open(self) -> None:
        self._address = int(self._name, 0)
        if self._address not in _PARALLEL_ADDRESSES:
            raise ValueError(f"no parallel port has the address {self._address:#x}")
        self._driver = ctypes.CDLL("inpoutx64.dll", winmode=0)  # 0 searches PATH too.
        if not self._driver.IsInpOutDriverOpen():
            raise OSError("the InpOut driver is not running")
        control = self._address + _CONTROL_REGISTER
        self._driver.Out32(control, self._driver.Inp32(control) & 0xFF & ~_INPUT_MODE_BIT)

    def set_lines(self, code: int) -> None:
        """Also read the byte back, since writing to an address with no port is no error."""
        self._driver.Out32(self._address, code)
        if self._driver.Inp32(self._address) & 0xFF != code:
            raise OSError(f"nothing at {self._address:#x} holds what is written to it")

    def poll(self) -> None:
        """Do nothing, since a parallel port cannot tell whether a cable is in it."""

    def close(self) -> None:
        """Do nothing, since the driver holds no claim on the port."""

    def remedy(self) -> str:
        return (
            "install InpOut with inpoutx64.dll on the PATH, and set triggers.port to the first I/O "
            "address under the port's Resources in Device Manager, such as 0x378"
        )
