# Four commands in place of letters.
targets:
  - {label: "↑", command: forward, position: [0, 1], frequency_hz: 8.5}
  - {label: "←", command: left, position: [-1.2, 0], frequency_hz: 12}
  - {label: "→", command: right, position: [1.2, 0], frequency_hz: 13.5}
  - {label: "■", command: stop, position: [0, -1], frequency_hz: 15}

decoder: {target_accuracy: 0.9999}   # a wrong command costs more than a slow one

# For the virtual participant only: what they choose, and how strong their response is.
simulation: {text: "↑←↑■", strength: 4}
