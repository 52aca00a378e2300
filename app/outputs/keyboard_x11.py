"""Type into other programs on X11, through its XTEST extension. `open_keyboard` chooses this.

XTEST presses physical keys (keycodes), and the keyboard layout maps each keycode to symbols
(keysyms). So a character is typed by finding a keycode that has the character's keysym.
"""

import time

from Xlib import XK, X
from Xlib.display import Display
from Xlib.error import ConnectionClosedError, DisplayError

from app.errors import BadInput
from app.outputs.keyboard import UntypableCharacter

_X_NAMES = {"backspace": "BackSpace", "enter": "Return", "page_up": "Prior", "page_down": "Next"}
_UNICODE_KEYSYM_BASE = 0x1000000  # Beyond Latin-1, a keysym is this plus the code point.
_LAYOUT_GROUP_MASK = 0x6000  # The modifier bits that are set while a secondary layout is active.
_REMAP_DELAY_S = 0.1  # The time that other programs get to read the layout around a change to it.


class X11Keyboard:
    """A `Keyboard` on the display that `DISPLAY` names. Without one, it raises `BadInput`.

    A character that the layout lacks is mapped to a spare keycode until `close`.
    """

    def __init__(self) -> None:
        try:
            self._display = Display()
        except (DisplayError, ConnectionClosedError, OSError) as error:
            remedy = "run on one, or turn keystrokes.enabled off"
            raise BadInput(f"keystrokes need a desktop ({error}); {remedy}") from None
        if not self._display.has_extension("XTEST"):
            raise BadInput("this X server has no XTEST; enable it, or turn keystrokes.enabled off")
        self._remapped: dict[int, int] = {}  # Keycodes by keysym, the least recently used first.

    def press(self, key: str) -> None:
        """Press and release a named key, such as `enter`."""
        self._tap(self._keycode(_X_NAMES.get(key, key.capitalize())))

    def type(self, character: str) -> None:
        """Type one character, with Caps Lock turned off for the moment if it is on."""
        keysym = ord(character) if ord(character) <= 0xFF else _UNICODE_KEYSYM_BASE + ord(character)
        modifiers, layout = self._display.screen().root.query_pointer().mask, self._read_layout()
        chord = None if modifiers & _LAYOUT_GROUP_MASK else self._find_chord(keysym, layout)
        chord = chord or [self._remap_spare_key(keysym, layout)]
        caps_lock_toggle = [[self._keycode("Caps_Lock")]] if modifiers & X.LockMask else []
        for keycodes in (*caps_lock_toggle, chord, *caps_lock_toggle):
            self._tap(*keycodes)

    def close(self) -> None:
        """Make the remapped keycodes spare again, and disconnect."""
        if self._remapped:
            time.sleep(_REMAP_DELAY_S)
        for keycode in self._remapped.values():
            self._display.change_keyboard_mapping(keycode, [(X.NoSymbol, X.NoSymbol)])
        self._display.sync()
        self._display.close()

    def _read_layout(self) -> dict[int, list[int]]:
        """Return each keycode's keysyms, which are read afresh as the layout may be switched."""
        while self._display.pending_events():  # Notices of layout changes would pile up.
            self._display.next_event()
        first, last = self._display.display.info.min_keycode, self._display.display.info.max_keycode
        return dict(enumerate(self._display.get_keyboard_mapping(first, last - first + 1), first))

    def _find_chord(self, keysym: int, layout: dict[int, list[int]]) -> list[int] | None:
        """Return the keycodes that type a keysym: one key, or else Shift and one key."""
        for shift_level, held in enumerate([[], [self._keycode("Shift_L")]]):
            for keycode, keysyms in layout.items():
                if keysyms[shift_level] == keysym:
                    return [*held, keycode]
        return None

    def _remap_spare_key(self, keysym: int, layout: dict[int, list[int]]) -> int:
        """Return a keycode mapped to `keysym`. If none is spare, the oldest is reused."""
        keycode = self._remapped.pop(keysym, None)
        if keycode is None or layout[keycode][0] != keysym:
            spare = [code for code, keysyms in layout.items() if not any(keysyms)]
            if not spare and not self._remapped:
                raise UntypableCharacter
            if self._remapped:  # A program misses a change while it reads the previous one.
                time.sleep(_REMAP_DELAY_S)
            keycode = spare[-1] if spare else self._remapped.pop(next(iter(self._remapped)))
            self._display.change_keyboard_mapping(keycode, [(keysym, keysym)])
            self._display.sync()
            time.sleep(_REMAP_DELAY_S)
        self._remapped[keysym] = keycode
        return keycode

    def _keycode(self, keysym_name: str) -> int:
        return int(self._display.keysym_to_keycode(XK.string_to_keysym(keysym_name)))

    def _tap(self, *keycodes: int) -> None:
        """Press the keys in order, and release them in reverse."""
        for keycode in keycodes:
            self._display.xtest_fake_input(X.KeyPress, keycode)
        for keycode in reversed(keycodes):
            self._display.xtest_fake_input(X.KeyRelease, keycode)
        self._display.sync()
