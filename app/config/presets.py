"""Find the presets: the commented YAML configs that ship in `configs/`, beside the packages.

The folder is found by its path. An import could find a user's own `configs` folder in its place.
"""

from pathlib import Path

_FOLDER = Path(__file__).resolve().parents[2] / "configs"


def preset_names() -> list[str]:
    """Return the presets' names, in alphabetical order."""
    return sorted(path.stem for path in _FOLDER.glob("*.yaml"))


def preset_path(name: str) -> Path | None:
    """Return the file of the preset with this name, in any letter case, or else None."""
    return _FOLDER / f"{name.lower()}.yaml" if name.lower() in preset_names() else None
