"""A calibration's prompts, and its result."""

from app.catalogue.message import _, ngettext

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
TARGETS_MISSING = _("Some targets have no trial yet.")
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
