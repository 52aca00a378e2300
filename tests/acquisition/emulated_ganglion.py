"""An OpenBCI Ganglion behind its BLED112 dongle, for BrainFlow's real driver to talk to.

The dongle is a serial device that speaks Bluegiga's BGAPI, so no radio is involved. Each message is
a type (0x80 for an event), the payload's length, a class, a number in that class, and the payload.
"""

import struct
import uuid

import numpy as np

from tests.acquisition.emulated_dongle import Dongle

FS = 200
MICROVOLTS = 1.2e6 / (2**23 - 1) / 1.5 / 51  # per count
ADDRESS = "d4:11:22:33:44:55"

_RESET, _DISCONNECT = (0, 0), (3, 0)
_FIND_SERVICES, _FIND_HANDLES, _WRITE = (4, 1), (4, 3), (4, 5)
_DISCOVER, _CONNECT, _END_PROCEDURE = (6, 2), (6, 3), (6, 4)
_RECEIVE_HANDLE, _NOTIFY_HANDLE, _SEND_HANDLE = 25, 26, 28
_UUIDS = {
    _RECEIVE_HANDLE: uuid.UUID("2d30c082-f39f-4ce6-923f-3484ea480596").bytes[::-1],
    _NOTIFY_HANDLE: struct.pack("<H", 0x2902),
    _SEND_HANDLE: uuid.UUID("2d30c083-f39f-4ce6-923f-3484ea480596").bytes[::-1],
}


class Ganglion(Dongle):
    """A Ganglion, which sends two samples of its 4 inputs in each packet. See `Dongle`.

    Firmware 3 sends each sample's top bits. Firmware 2 sends one whole sample in packet 0, and then
    100 packets of differences. The command `n` switches the accelerometer on, which takes a bit
    from each value and 100 from each packet's count. `neighbours` holds the addresses of other
    Ganglions that advertise nearby. A board does not advertise while it `is_connected`.
    """

    def __init__(self, *arguments, firmware=3, **options):
        super().__init__(*arguments, **options)
        self.firmware, self.neighbours = firmware, []
        self._unread, self._is_scanning, self.is_connected, self._n_bits = b"", False, False, 19

    def _hear(self, data):
        self._unread += data
        while len(self._unread) >= 4 and len(self._unread) >= (end := 4 + self._unread[1]):
            message, self._unread = self._unread[:end], self._unread[end:]
            self._obey((message[2], message[3]), message[4:])

    def _obey(self, command, payload):
        if command != _RESET:
            self._write(bytes([0, 3, *command, 0, 0, 0]))
        self._is_scanning = command == _DISCOVER
        if command in (_RESET, _DISCONNECT):
            self.is_connected = self.is_streaming = False
        elif command == _CONNECT:
            self.is_connected = self.is_on and payload[5::-1].hex(":") == ADDRESS
            if self.is_connected:
                self._event(3, 0, b"\x00\x05" + payload[:7] + struct.pack("<HHHB", 10, 100, 0, 255))
        elif self.is_connected and command in (_FIND_SERVICES, _FIND_HANDLES, _WRITE):
            self._serve_attributes(command, payload)

    def _serve_attributes(self, command, payload):
        if command == _FIND_SERVICES:
            self._event(4, 2, struct.pack("<BHHBH", 0, 23, 30, 2, 0xFE84))
        elif command == _FIND_HANDLES:
            for handle, name in _UUIDS.items():
                self._event(4, 4, struct.pack("<BHB", 0, handle, len(name)) + name)
        elif payload[1] == _SEND_HANDLE:
            self._obey_board(payload[4:])
        self._event(4, 1, struct.pack("<BHH", 0, 0, 0))  # The procedure is complete.

    def _obey_board(self, command):
        if not self.commands.endswith(command):  # BrainFlow repeats `s` until it is answered.
            self.commands += command
        if command == b"b":
            self._waiting, self._n_packets = [], 0
            self._start_streaming()
        elif command == b"s":
            self.is_streaming = False
        elif command == b"n":
            self._n_bits = 18

    def _event(self, group, number, payload):
        self._write(bytes([0x80, len(payload), group, number]) + payload)

    def _tick(self):
        self.is_connected &= self.is_on
        if self._is_scanning:
            is_advertising = self.is_on and not self.is_connected
            for address in self.neighbours + ([ADDRESS] if is_advertising else []):
                self._advertise(address)
        if self.is_streaming and (microvolts := self._take_samples(FS)[1]) is not None:
            self._waiting += np.rint(microvolts / MICROVOLTS).astype(int).tolist()
            while len(self._waiting) >= 2:
                packet = self._next_packet().ljust(20, b"\x00")
                if self._arrives(self._n_packets):
                    self._event(4, 5, struct.pack("<BHBB", 0, _RECEIVE_HANDLE, 1, 20) + packet)
                self._n_packets += 1

    def _advertise(self, address):
        """Announce a board. To BrainFlow, 19 letters of which the 12th is 3 mean firmware 3."""
        field = b"\x09Ganglion 1.3 (4455)" if self.firmware == 3 else b"\x09Ganglion-4455"
        sender = bytes.fromhex(address.replace(":", ""))[::-1]
        header = b"\xc4\x00" + sender + bytes([1, 255, len(field) + 1, len(field)])
        self._event(6, 0, header + field)

    def _next_packet(self):
        """Take one packet's samples from those that wait, and return its count and values."""
        count = self._n_packets % (100 if self.firmware == 3 else 101)
        if self.firmware == 2 and count == 0:
            self._last = self._waiting.pop(0)
            return b"\x00" + b"".join(n.to_bytes(3, "big", signed=True) for n in self._last)
        samples = np.array([self._waiting.pop(0), self._waiting.pop(0)])
        if self.firmware == 3:
            values = samples >> (24 - self._n_bits)
        else:
            values, self._last = -np.diff([self._last, *samples], axis=0), samples[1]
        bits = ""
        for value in values.ravel().tolist():  # The lowest bit gives way to the sign.
            bits += f"{(value & ~1 | (value < 0)) % 2**self._n_bits:0{self._n_bits}b}"
        count += 100 if self._n_bits == 19 else 0
        return bytes([count]) + int(bits, 2).to_bytes(self._n_bits, "big")
