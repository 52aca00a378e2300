"""Read other programs' continuous recordings, and cut them into labelled trials.

`app.data.continuous` takes a file through two steps. `formats.read_recording` chooses one of the
`readers`, each of which returns a `Recording`. `cutting.cut_trials` then finds the recording's EEG
(`columns`, `derived`), its trial onsets (`events`) and its lost samples (`gaps`), and cuts the
trials out. docs/how-to/other-recordings.md describes the result for users.
"""
