"""The config: its schema, and loading it from YAML files and presets. Start at `schema.py`."""
