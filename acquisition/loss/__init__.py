"""Decode across the short gaps that a lossy link leaves, in a live stream and in a recording alike.

A lost sample is always a row of NaN, so that every later sample keeps its place in time. A headset
makes those rows from its packet counter. Recordings keep them, and only an epoch that is read for
decoding has them filled. docs/explanation/timing.md gives the rules.

- `skips` finds where timestamps skip samples, and puts the rows of NaN there.
- `hidden` makes up for losses that are too small to stand out from the jitter.
- `rises` keeps those two from taking a passing delay, or a step of the clock, for a loss.
- `restorer` applies them to a live stream, chunk by chunk.
- `filling` predicts an epoch's lost samples from the samples before them.
"""
