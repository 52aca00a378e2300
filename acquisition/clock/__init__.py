"""Work out when each sample was taken, in a live stream and in a recording alike.

A flicker onset is a time, and an epoch starts at a sample, so the two must be related to within a
few milliseconds. The model is that sample i is taken at `origin + i * period`, and that its
timestamp is that time plus a delay which is never negative. docs/explanation/timing.md gives the
results.

- `fit` fits that line to timestamps.
- `timeline` keeps one line for each unbroken segment of a stream, and finds the gaps between them.
- `transit` notices timestamps that disagree with the times at which their samples arrive.
- `live_timeline` joins those two for a live stream.
- `delivery` measures a stream's true rate and its bursts before a session starts.
"""
