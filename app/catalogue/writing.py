"""The prompts and labels of cued spelling and free selection."""

from app.catalogue.message import _, ngettext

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
