# The 20 codes of Thielen, Marsman, Farquhar and Desain 2021, and one person's recorded answers.
# Put that person's epoch file, S01.npz, beside this file.
sequences: {file: S01.npz}
simulation: {epochs: S01.npz}

amplifier:
  channels: [Fpz, T7, O1, POz, Oz, Iz, O2, T8]

calibration: {blocks: 1, rest_trials: 0}

targets: [
  {label: a}, {label: b}, {label: c}, {label: d}, {label: e},
  {label: f}, {label: g}, {label: h}, {label: i}, {label: j},
  {label: k}, {label: l}, {label: m}, {label: n}, {label: o},
  {label: p}, {label: q}, {label: r}, {label: s}, {label: t},
]
