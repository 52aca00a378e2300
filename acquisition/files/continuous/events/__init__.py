"""Find the onset and target of each trial, from whatever marks events in a recording.

`onsets.find_onsets` is the entry point. `sources` groups the events by where they are stored, and
`levels` extracts them from trigger columns. `codes` matches them against the config, and `listing`
describes them in error messages. `looks` cuts a long look at one target into several trials.
"""
