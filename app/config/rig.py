"""The name under which a `Config` pickled by release 0.3 or earlier finds `hardware`'s classes."""

from app.config.hardware import AmplifierConfig, ColorsConfig, DisplayConfig, TriggersConfig

__all__ = ["AmplifierConfig", "ColorsConfig", "DisplayConfig", "TriggersConfig"]
