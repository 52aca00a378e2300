"""Where EEG samples come from: live amplifiers, and recordings on disk.

- `live` receives an amplifier's stream and cuts epochs from it.
- `boards` drives headsets directly through BrainFlow.
- `clock` works out when each sample was taken.
- `files` reads recordings in many formats as a `TrialSet`, and writes XDF.

This package imports none of `stimuli`, `decoding` and `app`.
"""
