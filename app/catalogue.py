"""Every sentence and label that the subject sees in the window, ready for translation.

Each entry is a `Message`. Call it where the text is used, with its placeholders by name:
`catalogue.BLOCK_PROMPT(block=1, n_blocks=2)`. The translation is looked up at that call, so never
call an entry at import. Whole entries may be joined, but never cut or edited. `stimuli/`,
`acquisition/` and `decoding/` cannot import this module: they are handed their text, or return
facts by which the caller chooses an entry.

Two kinds of text are not here. Diagnostics for the operator stay beside the code that finds the
fault, even where the window echoes them: an error's cause, a finding of `ssvep check`, and the
warning line along the bottom edge. The targets' labels, and all that the voice says, come from the
config or from the subject.

There are no translations yet. `xgettext --from-code=UTF-8 --add-comments=Translators:` or
`pybabel extract -c Translators:` extracts the entries. To use a translation, assign the result of
`gettext.translation` to `catalogue.translations`.
"""

import gettext
from dataclasses import dataclass
from typing import Any

translations = gettext.NullTranslations()


@dataclass(frozen=True)
class Message:
    """An English `str.format` template. With a `plural`, the value `count` chooses the form."""

    english: str
    plural: str | None = None

    def __call__(self, **values: Any) -> str:
        """Return the text in the current language, with `values` in its placeholders."""
        if self.plural is None:
            return translations.gettext(self.english).format(**values)
        # gettext takes only whole numbers, so a fraction gets the form of two.
        count = 2 if values["count"] % 1 else int(values["count"])
        return translations.ngettext(self.english, self.plural, count).format(**values)


# The extraction tools look for these two names.
_ = ngettext = Message

# Before and after every session.
GETTING_READY = _("Getting ready")
MEASURING_SCREEN = _("Measuring the screen")
FLICKER_WARNING_TITLE = _("Flicker warning")
FLICKER_WARNING = _(
    "Flickering light can cause a seizure, also in people who have never had one. "
    "Do not go on if you or a close relative have epilepsy, or have ever felt ill from "
    "flashing light. Have someone with you. Stop at once if you feel dizzy or unwell, "
    "or your sight changes."
)
CONSENT_KEYS = _("Press Space to accept and start. Escape stops at any time.")
CONSENT_CLICK_KEYS = _("Click here and press Space to accept and start. Escape stops at any time.")
DONE_TITLE = _("Done")
THANK_YOU = _("Thank you.")
FAILURE_TITLE = _("This cannot go on")
SPACE_TO_CLOSE = _("Press Space to close.")

# Breaks and pauses.
BREAK_TITLE = _("Rest your eyes")
WAIT_TITLE = _("One moment")
BLINK_AND_RELAX = _("Blink and relax.")
PAUSED_TITLE = _("Paused")
PAUSED_BY_OPERATOR = _("The operator has paused.")
PAUSED_FOR_AMPLIFIER = _(
    "The amplifier is not sending. The session goes on by itself when it does."
)
CLICK_THIS_WINDOW = _("Click this window to go on.")
# Translators: The subject is typing into another program, which has lost the focus.
CLICK_OTHER_PROGRAM = _("Click where the text is to go.")

# Calibration.
CALIBRATION_PROMPT = _("Look at the marked target")
BLOCK_PROMPT = _("Block {block} of {n_blocks}: look at the marked target")
NEXT_BLOCK = _("Block {block} of {n_blocks} follows. Blink and relax.")
REST_TRIALS_TITLE = _("Now choose nothing")
REST_TRIALS = _("Look at the cross above the targets, and ignore their flicker.")
REST_TRIAL_PROMPT = _("Look at the cross, not at any target")
# Translators: The board is a reversing checkerboard.
VEP_PROMPT = _("Look at the cross; blink when the board is still")
AFTER_VEP_TITLE = _("Now the targets")
AFTER_VEP = _("Look at each one as it is marked.")

# A calibration's result.
RESULT_SO_FAR = _("So far {accuracy:.0%} right at {window_s:.2f} s.")
MAY_END_HERE = _("Escape or Ctrl-C ends here, and keeps it.")
TARGETS_MISSING = _(
    "Some targets have no trial yet. To finish, run the same command with --continue."
)
NO_ESTIMATE = _("No accuracy can be estimated yet: {reason}.")
ADVICE = {
    "guessing": _("This is no better than guessing; check the electrodes and the gaze first."),
    # Translators: "auto" and {method} are the names of decoders.
    "stand_in": _("These figures are auto's: {method} needs another block to be measured."),
    "learns_nothing": _("{method} learns nothing from further blocks."),
    "unseen_targets": ngettext(
        "Record another block: {count} of the targets has no trial yet.",
        "Record another block: {count} of the targets have no trial yet.",
    ),
    "more_trials": ngettext(
        "{count} more trial is worth its {cost_s:.0f} s: expect roughly {gain:.0%} more speed.",
        "{count} more trials are worth their {cost_s:.0f} s: expect roughly {gain:.0%} more speed.",
    ),
    "another_block": _(
        "Another block is worth its {cost_s:.0f} s: expect roughly {gain:.0%} more speed."
    ),
    "falls_short": _(
        "This falls short of the target accuracy, and more calibration would add little; "
        "check the electrodes, or allow a longer look."
    ),
    "enough_trials": _("This is enough; more would add little."),
    "enough_blocks": _("This is enough; another block would add little."),
}

# Cued spelling and free selection.
SPELLING_PROMPT = _("Spell: {text}")
FREE_PROMPT = _("Look at a target to choose it")
CAPITAL_PROMPT = _("The next letter or word gets a capital")
PAUSED_PROMPT = _("Paused. Choose “{label}” twice to go on")
ASLEEP_PROMPT = _("Resting. Look at “{label}” to go on")
CONFIRM_PROMPT = _("Choose “{label}” once more to confirm")
# Translators: A verb on a key, which ends a rest. There is room for one short word.
WAKE_LABEL = _("wake")
# Translators: A verb on a key, which ends a pause. There is room for one short word.
RESUME_LABEL = _("resume")
# Translators: A key's label while the key waits to be chosen a second time.
CONFIRM_LABEL = _("{label}?")
WRITING_BREAK_TITLE = _("Time for a rest")
WRITING_BREAK = ngettext(
    "Nothing flickers for {count:g} second. Your text is kept.",
    "Nothing flickers for {count:g} seconds. Your text is kept.",
)
WAKE_AFTER_BREAK = _("Then look at “{label}” when you are ready.")

# `ssvep check`.
PROBE_PROMPT = _("Testing triggers and display lag")
CHECK_FAILED_TITLE = _("The check failed")
CHECK_WARNS_TITLE = _("The check warns")

# `ssvep start`: finding the amplifier.
SEARCH_TITLE = _("Looking for the amplifier")
SEARCH = _(
    "Plug its dongle in and switch it on, or start the LSL stream in its app.\n"
    "A Bluetooth headset with no dongle must be named in a config, as amplifier.board.\n"
    "Escape stops. To try this without hardware, add --simulate."
)
WHICH_AMPLIFIER = _("Which is your amplifier?")
STREAM_CHOICE = ngettext(
    "LSL stream {name} on {host}, {count} channel at {rate_hz:g} Hz",
    "LSL stream {name} on {host}, {count} channels at {rate_hz:g} Hz",
)
# Translators: A headset's name, and the serial port of its dongle.
BOARD_CHOICE = _("{board}, on {port}")
# Translators: This stands below a numbered list of answers.
PRESS_NUMBER = _("Press its number.")
CONNECTING_TITLE = _("Connecting")
SWITCH_ON = _("Switch the amplifier on.")

# `ssvep start`: naming the channels.
WHICH_SITES = _("Which electrode is on which pin?")
# Translators: A site is a place on the scalp, such as Oz.
USUAL_SITES_CHOICE = _("From pin 1 to {last_pin}: {sites}")
OTHER_SITES_CHOICE = _("Another way; I will type it")
TYPE_SITES = ngettext(
    "Type the site of the {count} input, and press Enter.",
    "Type the sites of the {count} inputs in order, with spaces between, and press Enter.\n"
    "Type - for one that holds no electrode, as in: O1 Oz - O2",
)
TOO_MANY_SITES = ngettext(
    "That is {n_names} names for {count} input.", "That is {n_names} names for {count} inputs."
)
UNKNOWN_SITE = _("{name} is no site. O1 is the letter O and the digit 1.")
REPEATED_SITE = _("A site is there twice.")
NO_VISUAL_SITE = _("At least one must be at the back of the head, such as Oz.")
WHICH_CHANNELS = _("Which channels are at the back of the head?")
TYPE_CHANNELS = _(
    "The amplifier has {channels}.\nType their names with commas between, and press Enter."
)
NO_CHANNEL_NAMED = _("Name at least one.")
# Translators: {reason} says why the typed names match no channel.
CHANNELS_REFUSED = _("But {reason}.")

# `ssvep start`: checking the electrodes. Both tables are keyed by `ChannelQuality.problem`.
ELECTRODES_TITLE = _("Fit the electrodes")
# Translators: These three label a drawing of the head.
HEAD_FROM_BEHIND, HEAD_LEFT, HEAD_RIGHT = _("from behind"), _("left"), _("right")
ELECTRODE_STATUS = {
    # Translators: This word and the next five describe the signal of one electrode.
    None: _("good"),
    "missing": _("missing"),
    "flat": _("flat"),
    # Translators: The amplifier is saturated.
    "railed": _("railed"),
    # Translators: There is interference from the power line.
    "mains": _("mains"),
    "noisy": _("noisy"),
}
ELECTRODE_REMEDY = {
    "missing": _("{labels}: missing; the amplifier sends no numbers for it; check its link."),
    "flat": _(
        "{labels}: flat; check that the electrode is plugged in and its channel switched on."
    ),
    "railed": _("{labels}: railed; re-seat the electrode and the reference, or lower the gain."),
    "mains": _("{labels}: mains; improve the contact and the ground, and move power cables away."),
    "noisy": _(
        "{labels}: noisy; re-seat the electrode, add gel, and ask the person to relax their neck."
    ),
}
AMPLIFIER_SILENT = _("The amplifier is not sending. Check its power, its battery and its link.")
ELECTRODES_GOOD = _("No electrode shows a fault.")
CLENCH_TEETH = _("To see that it is EEG, clench your teeth for a moment: the traces should jump.")
ELECTRODES_ALL_BAD = _("When all are bad, look to the reference and the ground first.")
ELECTRODES_UNUSABLE = _("Nothing can be decoded until that is mended. Escape stops.")
ELECTRODES_USABLE = _("Mend what you can, or press Space to go on as it is.")
SPACE_TO_GO_ON = _("Press Space to go on.")

# `ssvep start`: practice, and the check of an earlier calibration.
SPACE_TO_BEGIN = _("Press Space to begin.")
CUED_TASK = _(
    "One key turns red. Look at its middle until the flicker stops. Blink between trials."
)
PRACTICE_TITLE = _("A short practice")
PRACTICE = ngettext(
    "A green cross shows what the computer chose. It does not know you yet, "
    "so it may be wrong in this {count} try.",
    "A green cross shows what the computer chose. It does not know you yet, "
    "so it may be wrong in these {count} tries.",
)
RECHECK_TITLE = _("Welcome back")
RECHECK = ngettext(
    "{count} key will show whether your last calibration still fits.",
    "{count} keys will show whether your last calibration still fits.",
)
RECHECK_SCORE = _("{accuracy:.0%} of the keys were right.")
RECHECK_FAILED_TITLE = _("Time to calibrate again")
RECHECK_PASSED_TITLE = _("Your calibration still fits")
RECHECK_PASSED_KEYS = _("Press Space to write, or 1 to calibrate again.")

# `ssvep start`: calibration and its verdict.
CALIBRATION_TITLE = _("Calibration")
CALIBRATION = _("Now the computer learns your response. There is no green cross.")
NO_VERDICT_TITLE = _("No verdict yet")
VERDICT_GOOD_TITLE = _("This should work well")
VERDICT_USABLE_TITLE = _("This should work, with some mistakes")
VERDICT_WEAK_TITLE = _("This is too weak to write with")
VERDICT_FIGURES = _(
    "Expect about {accuracy:.0%} of keys to be right, after {window_s:.1f} s of looking at each."
)
VERDICT_WEAK_HELP = _(
    "Part the hair under each electrode, sit about 60 cm away, and relax your jaw and neck."
)
VERDICT_KEYS = _(
    "Press Space to write, 1 to see the electrodes and calibrate afresh, "
    "or 2 to add to this calibration."
)

# `ssvep start`: writing.
WRITING_TITLE = _("Now write")
WRITING = _(
    "No key turns red now. Look at the one you want until the green cross shows.\n"
    "To choose nothing, look at your text. Escape ends, and keeps what you wrote."
)
# Translators: "It" is the subject's text, which stands above.
TEXT_KEPT = _("It is kept in {folder}")
