# writer40's keys with code-modulated flicker: each shows a Gold code of its own, not a frequency.
# It needs a calibration of its own. `ssvep init writer40` shows the keys and the other settings.
extends: writer40

sequences:
  family: gold      # or m-sequence; or burst, with modulated: false
  modulated: true   # flashes of one or two steps, as in Thielen, Marsman, Farquhar and Desain 2021
  rate_hz: 60       # for a screen at 60, 120 or 240 Hz. At 144 Hz use 72; at 165 Hz, 55

decoder:
  method: auto
