"""Read and keep what a subject wrote in earlier free sessions.

Two things carry over to a new session. The sentences in the subject's `words.txt` train the
language model, and `ssvep free --continue` goes on with the last session's text.
"""

import codecs
import os
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path

from app.errors import BadInput
from app.language.text import WORD, split_sentences
from app.runs.records import RunInfo

_HEADING = "# ssvep suggests from these lines. Add, change or delete any, or delete the file."
_MAX_FILE_BYTES = 20_000_000
_MAX_LEARNT_CHARACTERS = 1_500_000  # How much of the file's end is learnt, to keep the start quick.


class SentenceFile:
    """The subject's file of earlier sentences, one to a line.

    The program only ever appends to the file, so the subject's own edits are safe. A `simulated`
    session has a separate file, so the virtual participant's text is never suggested to a person.
    """

    def __init__(self, subject_folder: Path, simulated: bool) -> None:
        self.path = subject_folder / ("words-simulated.txt" if simulated else "words.txt")

    def lines(self) -> list[str]:
        """Return the stored sentences, oldest first. A very long file gives only its newest."""
        text = _straighten_apostrophes(_read_text(self.path)) if self.path.exists() else ""
        return split_sentences(text.replace(_HEADING, "")[-_MAX_LEARNT_CHARACTERS:])

    def import_file(self, source: Path) -> int:
        """Store those sentences of the text file `source` that are new, and return their number."""
        text = _read_text(source)
        if not WORD.search(text):
            raise BadInput(f"{source} holds no words; give --learn a text that the person wrote")
        try:
            return self.add(text, known=self.lines())
        except OSError as error:
            remedy = "check the folder's permissions, or choose another --data-dir"
            raise BadInput(f"{self.path} cannot be written ({error.strerror}); {remedy}") from None

    def add(self, text: str, known: Iterable[str] = ()) -> int:
        """Store the sentences of `text`, and return how many were stored.

        `known` holds sentences that are stored already. Each cancels one occurrence in `text`, so a
        sentence that was written again still counts again.
        """
        n_to_skip, new_lines = Counter(map(_as_stored, known)), []
        for line in map(_as_stored, split_sentences(text)):
            n_to_skip[line] -= 1
            if n_to_skip[line] < 0 and WORD.search(line):
                new_lines.append(line)
        if new_lines:
            self._append("".join(f"{line}\n" for line in new_lines))
        return len(new_lines)

    def _append(self, text: str) -> None:
        """Append in the file's present encoding, which a text editor may have changed."""
        self.path.parent.mkdir(parents=True, exist_ok=True)
        with self.path.open("a+b") as file:
            file.seek(0)
            content = file.read()
            encoding = _detect_encoding(content)
            if not content:
                text = f"{_HEADING}\n{text}"
            elif not content.endswith("\n".encode(encoding)):
                text = f"\n{text}"
            file.write(text.encode(encoding))
            file.flush()
            os.fsync(file.fileno())


def last_session_text(subject_folder: Path, simulated: bool) -> str | None:
    """Return the text of the subject's newest free run that has one, or None.

    The text is read from the run's `typed.txt`, so later edits of that file count. `simulated` says
    whether to look at simulated runs or at real ones.
    """
    for folder in sorted(subject_folder.glob("*-free"), key=_start_order, reverse=True):
        try:
            info = RunInfo.model_validate_json((folder / "run.json").read_bytes())
        except (OSError, ValueError):
            continue
        files = sorted(folder.glob("typed*.txt"), key=lambda path: path.stat().st_mtime)
        text = _read_text(files[-1]) if files and info.simulated == simulated else ""
        if text:
            return text
    return None


def _read_text(path: Path) -> str:
    """Return a text file with composed accents and Unix line ends, or raise `BadInput`."""
    not_text = BadInput(f"{path} is not plain text in UTF-8; save it as that in a text editor")
    try:
        if path.stat().st_size > _MAX_FILE_BYTES:
            raise BadInput(f"{path} is over {_MAX_FILE_BYTES // 10**6} MB; keep only part of it")
        content = path.read_bytes()
        text = content.decode(_detect_encoding(content)).removeprefix("\ufeff")
    except OSError as error:
        raise BadInput(f"{path} cannot be read ({error.strerror}); check its name") from None
    except UnicodeDecodeError:
        raise not_text from None
    if "\0" in text:
        raise not_text
    return unicodedata.normalize("NFC", text.replace("\r\n", "\n").replace("\r", "\n"))


def _start_order(run_folder: Path) -> list[str]:
    """Return a sort key from a name such as `TIME-free`, or `TIME.2-free` for a later run."""
    return run_folder.name.removesuffix("-free").split(".")


def _detect_encoding(content: bytes) -> str:
    by_byte_order_mark = {codecs.BOM_UTF16_LE: "utf-16-le", codecs.BOM_UTF16_BE: "utf-16-be"}
    return by_byte_order_mark.get(content[:2], "utf-8")


def _straighten_apostrophes(text: str) -> str:
    return text.replace("’", "'")


def _as_stored(line: str) -> str:
    """Put a sentence that is all capitals in lower case, as its keyboard had no other letters."""
    return _straighten_apostrophes(line.lower() if line.isupper() and " " in line else line)
