# The same data set in GDF, where one code announces the target and another starts the trial.
#   ssvep evaluate subject01/*.gdf --config docs/examples/exoskeleton-gdf.yaml \
#     --decoder cca --window 4 --train-blocks 0

extends: exoskeleton.yaml

events:
  codes: {33024: rest, 33025: 13 Hz, 33026: 21 Hz, 33027: 17 Hz}
  start: 32779
