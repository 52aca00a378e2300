"""`ssvep init`: copy a preset from `configs/` to a file that the user can edit.

The preset is copied as text, to keep its comments. Presets say nothing of hardware, so the copy
gains commented-out keys for the amplifier and the trigger box, before its `decoder` section.
"""

from pathlib import Path
from typing import Annotated

from typer import Argument, echo

from acquisition.owner_only import open_file
from app.config.presets import preset_names, preset_path
from app.errors import BadInput

_HARDWARE_SECTIONS = b"""amplifier:
  # stream: MyAmp                                    # LSL name; left out, the only EEG stream
  # labels: [PO7, PO3, POz, PO4, PO8, O1, Oz, O2]    # only for a stream that names no channels
  # channels: [PO7, PO3, POz, PO4, PO8, O1, Oz, O2]  # left out, its occipital and parietal sites

triggers:
  # port: COM3     # a serial trigger box; LSL markers are always sent
  # box: biosemi

"""


def init(
    preset: Annotated[str, Argument(help=f"One of {', '.join(preset_names())}.")],
    file: Annotated[Path | None, Argument(help="Where to write; by default PRESET.yaml.")] = None,
) -> None:
    """Write a commented config to edit."""
    from app.config.error_messages import did_you_mean

    source = preset_path(preset)
    if source is None:
        raise BadInput(
            f"there is no preset {preset!r}{did_you_mean(preset, preset_names())}; "
            f"the presets are {', '.join(preset_names())}"
        )
    file = file or Path(source.name)
    text = source.read_bytes().replace(b"\ndecoder:", b"\n" + _HARDWARE_SECTIONS + b"decoder:")
    try:
        with open_file(file, "xb") as copy:
            copy.write(text)
    except FileExistsError:
        raise BadInput(f"{file} exists and is kept; run `ssvep init {preset} OTHER.yaml`") from None
    except OSError as error:
        raise BadInput(f"{file} cannot be written ({error.strerror}); name another file") from None
    echo(f"Wrote {file}. Edit it, then run: ssvep check {file}")
