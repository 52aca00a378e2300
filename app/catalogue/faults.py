"""What the subject is told while a session is paused, and what is wrong."""

from app.catalogue.message import _

PAUSED_TITLE = _("Paused")
PAUSED_BY_OPERATOR = _("The operator has paused.")
PAUSED_FOR_AMPLIFIER = _(
    "The amplifier is not sending. The session goes on by itself when it does."
)
CLICK_THIS_WINDOW = _("Click this window to go on.")
# Translators: The subject is typing into another program, which has lost the focus.
CLICK_OTHER_PROGRAM = _("Click where the text is to go.")
