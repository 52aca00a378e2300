# A full keyboard on one page: both cases, digits, every ASCII mark, and word suggestions.
# The calibration cues a few keys only; `auto` predicts the response to the others' codes.
# The keys are small, so use a screen of 24 inches or more.
extends: cvep40

timing:
  flicker_s: 2   # more keys take longer to tell apart

decoder:
  method: auto

spelling:
  text: "Hello, World!"

# Each key gets its code from `sequences`.
targets:
  - {label: "word 1", action: suggestion, position: [1.1, 0], size: [2.98, 0.68]}
  - {label: "word 2", action: suggestion, position: [4.3, 0], size: [2.98, 0.68]}
  - {label: "word 3", action: suggestion, position: [7.5, 0], size: [2.98, 0.68]}
  - {label: "word 4", action: suggestion, position: [10.7, 0], size: [2.98, 0.68]}
  - {label: "word 5", action: suggestion, position: [13.9, 0], size: [2.98, 0.68]}
  - {label: "1", position: [0, -0.9], size: [0.78, 0.68]}
  - {label: "2", position: [1, -0.9], size: [0.78, 0.68]}
  - {label: "3", position: [2, -0.9], size: [0.78, 0.68]}
  - {label: "4", position: [3, -0.9], size: [0.78, 0.68]}
  - {label: "5", position: [4, -0.9], size: [0.78, 0.68]}
  - {label: "6", position: [5, -0.9], size: [0.78, 0.68]}
  - {label: "7", position: [6, -0.9], size: [0.78, 0.68]}
  - {label: "8", position: [7, -0.9], size: [0.78, 0.68]}
  - {label: "9", position: [8, -0.9], size: [0.78, 0.68]}
  - {label: "0", position: [9, -0.9], size: [0.78, 0.68]}
  - {label: "!", position: [10, -0.9], size: [0.78, 0.68]}
  - {label: "?", position: [11, -0.9], size: [0.78, 0.68]}
  - {label: "@", position: [12, -0.9], size: [0.78, 0.68]}
  - {label: "#", position: [13, -0.9], size: [0.78, 0.68]}
  - {label: "$", position: [14, -0.9], size: [0.78, 0.68]}
  - {label: "%", position: [15, -0.9], size: [0.78, 0.68]}
  - {label: "q", position: [0, -1.8], size: [0.78, 0.68]}
  - {label: "w", position: [1, -1.8], size: [0.78, 0.68]}
  - {label: "e", position: [2, -1.8], size: [0.78, 0.68]}
  - {label: "r", position: [3, -1.8], size: [0.78, 0.68]}
  - {label: "t", position: [4, -1.8], size: [0.78, 0.68]}
  - {label: "y", position: [5, -1.8], size: [0.78, 0.68]}
  - {label: "u", position: [6, -1.8], size: [0.78, 0.68]}
  - {label: "i", position: [7, -1.8], size: [0.78, 0.68]}
  - {label: "o", position: [8, -1.8], size: [0.78, 0.68]}
  - {label: "p", position: [9, -1.8], size: [0.78, 0.68]}
  - {label: "&", position: [10, -1.8], size: [0.78, 0.68]}
  - {label: "*", position: [11, -1.8], size: [0.78, 0.68]}
  - {label: "(", position: [12, -1.8], size: [0.78, 0.68]}
  - {label: ")", position: [13, -1.8], size: [0.78, 0.68]}
  - {label: "-", position: [14, -1.8], size: [0.78, 0.68]}
  - {label: "+", position: [15, -1.8], size: [0.78, 0.68]}
  - {label: "a", position: [0, -2.7], size: [0.78, 0.68]}
  - {label: "s", position: [1, -2.7], size: [0.78, 0.68]}
  - {label: "d", position: [2, -2.7], size: [0.78, 0.68]}
  - {label: "f", position: [3, -2.7], size: [0.78, 0.68]}
  - {label: "g", position: [4, -2.7], size: [0.78, 0.68]}
  - {label: "h", position: [5, -2.7], size: [0.78, 0.68]}
  - {label: "j", position: [6, -2.7], size: [0.78, 0.68]}
  - {label: "k", position: [7, -2.7], size: [0.78, 0.68]}
  - {label: "l", position: [8, -2.7], size: [0.78, 0.68]}
  - {label: "⌫", action: backspace, position: [9, -2.7], size: [0.78, 0.68]}
  - {label: "=", position: [10, -2.7], size: [0.78, 0.68]}
  - {label: "/", position: [11, -2.7], size: [0.78, 0.68]}
  - {label: "\\", position: [12, -2.7], size: [0.78, 0.68]}
  - {label: ":", position: [13, -2.7], size: [0.78, 0.68]}
  - {label: ";", position: [14, -2.7], size: [0.78, 0.68]}
  - {label: "\"", position: [15, -2.7], size: [0.78, 0.68]}
  - {label: "z", position: [0, -3.6], size: [0.78, 0.68]}
  - {label: "x", position: [1, -3.6], size: [0.78, 0.68]}
  - {label: "c", position: [2, -3.6], size: [0.78, 0.68]}
  - {label: "v", position: [3, -3.6], size: [0.78, 0.68]}
  - {label: "b", position: [4, -3.6], size: [0.78, 0.68]}
  - {label: "n", position: [5, -3.6], size: [0.78, 0.68]}
  - {label: "m", position: [6, -3.6], size: [0.78, 0.68]}
  - {label: ",", position: [7, -3.6], size: [0.78, 0.68]}
  - {label: ".", position: [8, -3.6], size: [0.78, 0.68]}
  - {label: "'", position: [9, -3.6], size: [0.78, 0.68]}
  - {label: "<", position: [10, -3.6], size: [0.78, 0.68]}
  - {label: ">", position: [11, -3.6], size: [0.78, 0.68]}
  - {label: "[", position: [12, -3.6], size: [0.78, 0.68]}
  - {label: "]", position: [13, -3.6], size: [0.78, 0.68]}
  - {label: "{", position: [14, -3.6], size: [0.78, 0.68]}
  - {label: "}", position: [15, -3.6], size: [0.78, 0.68]}
  - {label: "undo", action: undo, position: [0.5, -4.5], size: [1.78, 0.68]}
  - {label: "space", text: " ", position: [3.5, -4.5], size: [3.78, 0.68]}
  - {label: "enter", key: enter, position: [6.5, -4.5], size: [1.78, 0.68]}
  - {label: "speak", action: speak, position: [8.5, -4.5], size: [1.78, 0.68]}
  - {label: "_", position: [10, -4.5], size: [0.78, 0.68]}
  - {label: "^", position: [11, -4.5], size: [0.78, 0.68]}
  - {label: "~", position: [12, -4.5], size: [0.78, 0.68]}
  - {label: "`", position: [13, -4.5], size: [0.78, 0.68]}
  - {label: "|", position: [14, -4.5], size: [0.78, 0.68]}
  - {label: "€", position: [15, -4.5], size: [0.78, 0.68]}
  - {label: "A", position: [0, -5.4], size: [0.78, 0.68]}
  - {label: "B", position: [1, -5.4], size: [0.78, 0.68]}
  - {label: "C", position: [2, -5.4], size: [0.78, 0.68]}
  - {label: "D", position: [3, -5.4], size: [0.78, 0.68]}
  - {label: "E", position: [4, -5.4], size: [0.78, 0.68]}
  - {label: "F", position: [5, -5.4], size: [0.78, 0.68]}
  - {label: "G", position: [6, -5.4], size: [0.78, 0.68]}
  - {label: "H", position: [7, -5.4], size: [0.78, 0.68]}
  - {label: "I", position: [8, -5.4], size: [0.78, 0.68]}
  - {label: "J", position: [9, -5.4], size: [0.78, 0.68]}
  - {label: "K", position: [10, -5.4], size: [0.78, 0.68]}
  - {label: "L", position: [11, -5.4], size: [0.78, 0.68]}
  - {label: "M", position: [12, -5.4], size: [0.78, 0.68]}
  - {label: "N", position: [13, -5.4], size: [0.78, 0.68]}
  - {label: "O", position: [14, -5.4], size: [0.78, 0.68]}
  - {label: "P", position: [15, -5.4], size: [0.78, 0.68]}
  - {label: "Q", position: [0, -6.3], size: [0.78, 0.68]}
  - {label: "R", position: [1, -6.3], size: [0.78, 0.68]}
  - {label: "S", position: [2, -6.3], size: [0.78, 0.68]}
  - {label: "T", position: [3, -6.3], size: [0.78, 0.68]}
  - {label: "U", position: [4, -6.3], size: [0.78, 0.68]}
  - {label: "V", position: [5, -6.3], size: [0.78, 0.68]}
  - {label: "W", position: [6, -6.3], size: [0.78, 0.68]}
  - {label: "X", position: [7, -6.3], size: [0.78, 0.68]}
  - {label: "Y", position: [8, -6.3], size: [0.78, 0.68]}
  - {label: "Z", position: [9, -6.3], size: [0.78, 0.68]}
  - {label: "pause", action: pause, position: [11, -6.3], size: [2.78, 0.68]}
  - {label: "finish", action: finish, position: [14, -6.3], size: [2.78, 0.68]}
