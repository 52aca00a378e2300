# The FIF files of the SSVEP exoskeleton data set (Kalunga, Chevallier and Barthélemy 2016).
# Each `_raw.fif` needs its `-eve.fif` beside it. The LEDs are not phase-locked to the trials,
# so decoders that average trials into templates do not suit it.
#   ssvep evaluate subject01/*_raw.fif --config docs/examples/exoskeleton.yaml \
#     --decoder cca --window 4 --train-blocks 0

timing:
  flicker_s: 4   # each trial lasts 5 s, of which latency_s is skipped

decoder:
  method: cca
  latency_s: 1   # the gaze is still moving during the first second
  window_s: 4
  options: {n_harmonics: 2, band_hz: [6, 45]}

events:
  codes: {1: rest, 2: 13 Hz, 3: 21 Hz, 4: 17 Hz}

targets:
  - {label: 13 Hz, frequency_hz: 13}
  - {label: 21 Hz, frequency_hz: 21}
  - {label: 17 Hz, frequency_hz: 17}
