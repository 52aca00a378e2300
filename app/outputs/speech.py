"""Speak text through the system's own voice: System.Speech, macOS's `say`, or espeak-ng.

The text goes to the speech program on standard input, so nothing that a subject writes can be taken
for an option or a shell command.
"""

import math
import os
import re
import shutil
import sys
import unicodedata
from subprocess import DEVNULL, PIPE, Popen, TimeoutExpired

from app.config.writing import SpeechConfig

_TIMEOUT_S, _TIMEOUT_PER_CHARACTER_S = 15.0, 0.3  # Their sum is how long one text may take.
_WINDOWS_WORDS_PER_MIN = 160  # The speed at rate 0. Ten steps of rate treble the speed.
_WINDOWS_SCRIPT = (
    "$ErrorActionPreference = 'Stop'; Add-Type -AssemblyName System.Speech; "
    "$s = New-Object System.Speech.Synthesis.SpeechSynthesizer; $s.Rate = [int]$env:SSVEP_RATE; "
    "if ($env:SSVEP_VOICE) { $s.SelectVoice($env:SSVEP_VOICE) } else { $s.GetInstalledVoices() | "
    "Where-Object { $_.VoiceInfo.Culture.TwoLetterISOLanguageName -eq $env:SSVEP_LANGUAGE } | "
    "Select-Object -First 1 | ForEach-Object { $s.SelectVoice($_.VoiceInfo.Name) } }; "
    "$text = New-Object IO.StreamReader([Console]::OpenStandardInput(), [Text.Encoding]::UTF8); "
    "$s.Speak($text.ReadToEnd())"
)


class SpeechError(Exception):
    """A text could not be spoken. The message names the cause and the remedy."""


class VoiceRefused(SpeechError):
    """The speech program is installed, but rejects its settings, most likely the voice's name."""


class Voice:
    """The system's speech program, which is started once for each text.

    Parameters
    ----------
    speech
        The config's section that gives the voice and its speed.
    language
        A code such as `en`. Except on macOS, this chooses the voice if the config names none.
    platform
        The operating system, as `sys.platform` names it.

    Attributes
    ----------
    command
        The speech program and its arguments.
    """

    def __init__(self, speech: SpeechConfig, language: str, platform: str = sys.platform) -> None:
        words_per_min, self._environment = speech.words_per_min, dict[str, str]()
        if platform == "win32":
            self.command = ["powershell", "-NoProfile", "-NonInteractive", "-Command"]
            self.command.append(_WINDOWS_SCRIPT)
            rate = round(10 * math.log(words_per_min / _WINDOWS_WORDS_PER_MIN, 3))
            self._environment = {"SSVEP_RATE": str(rate), "SSVEP_LANGUAGE": language}
            self._environment["SSVEP_VOICE"] = speech.voice or ""
        elif platform == "darwin":
            voice = [f"--voice={speech.voice}"] if speech.voice else []
            self.command = ["say", *voice, "-r", str(words_per_min), "-f", "-"]
        else:
            voice = ["-v", speech.voice or language]
            self.command = ["espeak-ng", *voice, "-s", str(words_per_min), "-b", "1", "--stdin"]
        self._process: Popen[bytes] | None = None
        self._is_silenced = False

    def say(self, text: str) -> None:
        """Speak `text`, and return once it has been said. A failure raises `SpeechError`."""
        name, *arguments = self.command
        if (program := shutil.which(name)) is None:
            raise SpeechError(f"{name} is not installed; install it")
        if self._is_silenced:
            return
        command, env = [program, *arguments], os.environ | self._environment
        try:
            process = Popen(command, stdin=PIPE, stdout=DEVNULL, stderr=PIPE, env=env)
        except OSError as error:
            raise SpeechError(
                f"{name} cannot be started ({error.strerror}); reinstall it"
            ) from None
        with process as self._process:
            try:
                timeout_s = _TIMEOUT_S + _TIMEOUT_PER_CHARACTER_S * len(text)
                _, stderr = process.communicate(escape_commands(text).encode(), timeout_s)
            except TimeoutExpired:
                process.kill()
                raise SpeechError(f"{name} does not answer; check the sound output") from None
        lines = stderr.decode(errors="replace").strip().splitlines() or ["no reason given"]
        if process.returncode and not self._is_silenced:
            # The program's own words might quote the text, which may be private.
            reason = f"status {process.returncode}" if text else f"{lines[0]:.120}"
            raise VoiceRefused(f"{name} failed ({reason}); check speech.voice and the sound output")
        if lines[-1].startswith("error:"):  # espeak-ng exits with 0 even when it cannot play.
            raise SpeechError(f"{name} found no sound output; connect a speaker")

    def silence(self) -> None:
        """Cut the present speech short, and say no later text. Any thread may call this."""
        self._is_silenced = True
        if self._process is not None:
            self._process.kill()


def escape_commands(text: str) -> str:
    """Defuse control characters and `[[`, which espeak-ng and `say` would take for commands."""
    text = "".join(" " if unicodedata.category(char) in ("Cc", "Cs") else char for char in text)
    return re.sub(r"\[(?=\[)", "[ ", text)
