"""The interface through which a session reports to the operator, the person who runs it.

`app.terminal` has the subclass that prints, and `app.console` the one that serves a web page.
"""

from typing import TYPE_CHECKING

from app.runs.records import TrialRecord

if TYPE_CHECKING:
    from app.engine.rig import Rig
    from decoding.selection.selector import Selector


class Operator:
    """Receives a session's progress, and ignores it. Override the methods that you need.

    Pass an instance to `Speller` as `operator`. The methods are called between the steps of a
    running session, so they must return quickly.

    Attributes
    ----------
    is_paused : bool
        While this is True, no trial starts. It may be set from any thread.
    is_private : bool
        Whether the present run is private, so that its text and selections must not be shown. The
        session sets it.

    Examples
    --------
    >>> from app.api import Operator
    >>> class PrintingOperator(Operator):
    ...     def note(self, text):
    ...         print("Note:", text)
    >>> PrintingOperator().note("Channel Oz is noisy.")
    Note: Channel Oz is noisy.
    """

    is_paused = False
    is_private = False

    def follow(self, rig: "Rig", selector: "Selector | None" = None) -> None:
        """Receive the objects that the session works with from now on, to show their state live.

        Parameters
        ----------
        rig : Rig
            The open amplifier and stimulus. Its `request_stop` ends the session. Its other members
            are internal, and change between releases.
        selector : Selector, optional
            The fitted decoder. There is none before the recording starts, or in a calibration.
        """

    def accepts_flicker(self) -> bool:
        """Ask for consent to the flicker warning, in a session that has no window to ask in.

        Returns
        -------
        bool
            Whether the warning is accepted. This class always refuses.
        """
        return False

    def status(self, text: str) -> None:
        """Receive the stage that the session has reached.

        Parameters
        ----------
        text : str
            A few words, such as "Looking for the amplifier".
        """

    def note(self, text: str) -> None:
        """Receive a warning or a remark.

        Parameters
        ----------
        text : str
            One or more whole sentences.
        """

    def trial(self, record: TrialRecord, cued: str | None, done: int, total: int | None) -> None:
        """Receive a trial that has ended and been stored.

        Parameters
        ----------
        record : TrialRecord
            The trial, with its selection or the reason why it is invalid.
        cued : str or None
            The label of the cued target, if there was one.
        done : int
            How many of the task's steps are done.
        total : int or None
            How many steps the task has, if that is known.
        """
