display:
  refresh_hz: 120.0
  screen: 0
  fullscreen: true
  size_px: [1280, 720]
  dock: none
  dock_share: 0.6
  text_lines: 1
  pacing: vsync
  gamma: 1.0
  contrast: 1.0
  target_scale: 1.0
  colors: {background: '#000000', target: '#ffffff', cue: '#e03131', feedback: '#2fd05a',
    text: '#f1f3f5'}
  font: null
  photodiode_patch: false
  lag_s: 0.0
timing: {cue_s: 0.5, flicker_s: 0.8, feedback_s: 0.1, break_s: 0.0, reading_s: 0.4}
amplifier:
  stream: null
  board: null
  port: null
  mac_address: null
  serial_number: null
  ip_address: null
  ip_port: null
  other_info: null
  commands: null
  labels: null
  channels: [O1, Oz, O2]
  reference: null
  trigger_channel: null
  trigger_mask: 255
  photodiode_channel: null
  timeout_s: 10.0
  resume_timeout_s: 120.0
triggers: {port: null, box: generic, baud: null, pulse_s: 0.02, epochs_from: markers}
decoder:
  method: auto
  latency_s: 0.135
  window_s: dynamic
  target_accuracy: 0.95
  adapt: true
  pool: false
  pool_files: []
  vep_from: null
  options: {}
calibration: {blocks: 2, rest_trials: 0, vep_s: 0.0}
spelling: {text: 7éa, repeat_until_hit: false, max_attempts: 20, prior: false}
free: {idle: true, prior: true, capitalise: false, dwell_s: auto, flicker_s: 4.0,
  confirm_s: 8.0, sleep_after_s: 60.0, rest_after_s: 900.0, rest_s: 20.0}
language:
  code: en
  words: []
  learn: true
speech: {sentences: false, voice: null, words_per_min: 160}
keystrokes: {enabled: false}
events:
  codes: {}
  start: null
  source: []
simulation: {seed: 0, strength: 3.0, fs: 128.0, epochs: null, text: null, gaze: ordinary}
sequences: {family: gold, modulated: true, length: null, file: null, rate_hz: 60.0}
targets:
- phase_deg: 0.0
  waveform: square
  duty: 0.5
  label: a
  frequency_hz: null
  left: null
  right: null
  sequence: '011010011010101010010101100101010101011010100110011001100110011010010110101001011001010110101001100110100101011001010110101001'
  position: null
  size: [0.8, 0.8]
  text: null
  alt: null
  action: type
  command: null
  key: null
  alt_action: null
  alt_key: null
- phase_deg: 0.0
  waveform: square
  duty: 0.5
  label: é
  frequency_hz: null
  left: null
  right: null
  sequence: '010110010110010110101001011001101010010110010101100110010101011001101001010110010110101001011010101001011010011010010110101010'
  position: null
  size: [0.8, 0.8]
  text: null
  alt: null
  action: type
  command: null
  key: null
  alt_action: null
  alt_key: null
- phase_deg: 0.0
  waveform: square
  duty: 0.5
  label: '7'
  frequency_hz: null
  left: null
  right: null
  sequence: 1.0 0.0 0.0 0.5 0.0 1.0 1.0 0.0 0.25 0.0 0.0
  position: null
  size: [0.8, 0.8]
  text: null
  alt: null
  action: type
  command: null
  key: null
  alt_action: null
  alt_key: null
