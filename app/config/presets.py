"""The presets shipped beside the packages."""

from pathlib import Path

# By place rather than by import, which a user's own `configs` folder would shadow.
FOLDER = Path(__file__).resolve().parents[2] / "configs"


def preset_names() -> list[str]:
    return sorted(path.stem for path in FOLDER.glob("*.yaml"))


def preset_path(name: str) -> Path | None:
    return FOLDER / f"{name.lower()}.yaml" if name.lower() in preset_names() else None
