"""The prompts and labels of cued spelling and free selection."""

from app.catalogue.message import _, ngettext

SPELLING_PROMPT = _("Spell: {text}")
FREE_PROMPT = _("Look at a target to choose it")
CAPITAL_PROMPT = _("The next letter or word gets a capital")
PAUSED_PROMPT = _("Paused. Look at “{label}” to go on")
ASLEEP_PROMPT = _("Resting. Look at “{label}” to go on")
FINISH_PROMPT = _("To finish, look at “{label}”")
RECALIBRATE_PROMPT = _("To calibrate again, look at “{label}”")
RESUME_PROMPT = _("To resume, look at “{label}”")
STARE_PROMPT = _("One key was chosen many times. Look at “{label}”")
STARE_DELETED_PROMPT = _("What you were deleting is back. Look at “{label}”")
DELETE_AFTER_ALL_PROMPT = _("To delete it after all, choose “{label}” now. Or write on")
# Translators: On a keyboard of few keys, a question takes several looks. {prompt} asks for one.
ANSWER_STEP_PROMPT = _("{prompt} ({step} of {n_steps})")
# Translators: On a key that brings back what was deleted.
REDO_LABEL = _("redo")
# Translators: On the key that confirms. There is room for one short word.
YES_LABEL = _("yes")
# Translators: On the key that starts the keyboard again after a stare. There is little room.
GO_ON_LABEL = _("go on")
# Translators: A verb on a key, which ends a rest. There is room for one short word.
WAKE_LABEL = _("wake")
# Translators: A verb on a key, which ends a pause. There is room for one short word.
RESUME_LABEL = _("resume")
# Translators: A key's label while its choice waits to be confirmed on another key.
CONFIRM_LABEL = _("{label}?")
WRITING_BREAK_TITLE = _("Time for a rest")
WRITING_BREAK = ngettext(
    "Nothing flickers for {count:g} second. Your text is kept.",
    "Nothing flickers for {count:g} seconds. Your text is kept.",
)
WAKE_AFTER_BREAK = _("Then look at “{label}” when you are ready.")
