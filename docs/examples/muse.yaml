# The SSVEP recordings of NeuroTechX's eeg-notebooks: a Muse headband, saved as CSV by muse-lsl.
#   ssvep evaluate run1.csv --config docs/examples/muse.yaml \
#     --decoder cca --window 2.75 --train-blocks 0

display:
  refresh_hz: 120   # only checked against the targets: 30 Hz must be under half of it

timing:
  flicker_s: 2.75   # each trial lasts 3 s, of which latency_s is skipped

amplifier:
  labels: [TP9, AF7, AF8, TP10, POz]   # the file calls the extra electrode `Right AUX`
  # channels: [TP9, TP10, POz]         # left out, the sites over the visual cortex: POz

decoder:
  method: cca
  latency_s: 0.25
  window_s: 2.75
  options: {n_harmonics: 1, band_hz: [15, 45]}

events:
  codes: {1: 30 Hz, 2: 20 Hz}   # a value of the `Marker0` column: a target's label

targets:
  - {label: 30 Hz, frequency_hz: 30}
  - {label: 20 Hz, frequency_hz: 20}
