"""What a free-writing session needs around its task: earlier text, outputs and learnt words.

`app.session.selection` runs the session. This file builds its `FreeTask`, opens the outputs that
speak the text or type it into another program, and afterwards adds the subject's sentences to the
file from which word prediction learns.
"""

import contextlib
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Literal

from app.config.schema import Config
from app.config.targets import actions_of
from app.errors import BadInput
from app.language.history import SentenceFile, last_session_text
from app.language.text import current_word, split_sentences
from app.outputs.dispatcher import OutputDispatcher
from app.runs.folders import subject_folder
from app.session.session import SessionOptions
from app.tasks.free import FreeTask, needs_language_model
from app.tasks.prediction import Predictor


class FreeWriting:
    """One subject's free-writing task, with their earlier text and their learnt words.

    Parameters
    ----------
    config : Config
        The keyboard, and whether it predicts words and learns them.
    options : SessionOptions
        The subject and the data folder. Simulated sessions keep their texts apart from real ones.
    resume : bool or "if any"
        Whether to go on with the text of the subject's last writing session. If there was none,
        True raises `BadInput`, and "if any" starts with an empty text.
    learn : Path, optional
        A file of the subject's own writing, which is added to their learnt sentences at once.

    Attributes
    ----------
    task : FreeTask
        The task to run.
    initial_text : str
        The text that the editor holds before the first trial.
    """

    def __init__(
        self,
        config: Config,
        options: SessionOptions,
        resume: bool | Literal["if any"] = False,
        learn: Path | None = None,
    ) -> None:
        folder, self._config = subject_folder(options.data_dir, options.subject), config
        learns = config.language.learn and needs_language_model(config)
        self._memory = SentenceFile(folder, options.simulate) if learns else None
        earlier_text = last_session_text(folder, options.simulate) if resume else ""
        if earlier_text is None:
            if resume != "if any":
                raise BadInput(
                    f"{folder} holds no earlier text to go on with; leave out --continue"
                )
            earlier_text = ""
        self._notes: list[str] = []
        if learn is not None:
            if self._memory is None:
                raise BadInput(
                    "--learn needs a keyboard that predicts, such as writer40, with "
                    "language.learn on; change the config, or leave --learn out"
                )
            n_lines = self._memory.import_file(learn)
            self._notes.append(f"{self._memory.path} gained {n_lines} lines.")
        predictor = None
        if self._memory and (lines := self._memory.lines()):
            n_learnt_characters = len(earlier_text) - len(current_word(earlier_text))
            predictor = Predictor(config, lines, n_learnt_characters)
        self.task = FreeTask(config, earlier_text, predictor)
        self.initial_text = self.task.editor.text

    def after_initial_text(self, text: str) -> str:
        """Return the editor's whole text once `text` has been written as its next words."""
        ends_in_word = bool(self.initial_text[-1:].strip())
        return f"{self.initial_text} {text}" if ends_in_word else self.initial_text + text

    @contextlib.contextmanager
    def open(self, note: Callable[[str], None]) -> Iterator[OutputDispatcher]:
        """Open the outputs, and store the new sentences on leaving, however the session ends.

        `note` is called with each message for the operator.
        """
        for text in self._notes:
            note(text)
        with OutputDispatcher(self._config, note) as delivery:
            try:
                yield delivery
            finally:
                self._store_sentences(note)

    def _store_sentences(self, note: Callable[[str], None]) -> None:
        """Add the text to the learnt sentences, less a last word that may have been cut off."""
        if self._memory is None:
            return
        text = self.task.editor.text
        if "finish" in actions_of(self._config.targets) and not self.task.editor.finished:
            text = text.removesuffix(current_word(text))
        try:
            self._memory.add(text, known=split_sentences(self.initial_text))
        except OSError as error:
            note(
                f"{self._memory.path} cannot be written ({error.strerror}); to learn this text, "
                "give the run's typed.txt to --learn."
            )
