// The operator's console in the browser. It polls the server (server.py) for the session's state,
// shows that state in the elements of index.html, and posts the Pause, Resume and Stop commands.
// The state's keys come from operator.py, tally.py and signal_view.py.
//
// Labels, notes and typed text come from users, so they only ever enter the page as textContent.
"use strict";

const POLL_INTERVAL_MS = 100;
const COLOURS = { line: "#f1f3f5", fault: "#ffa94d", good: "#2fd05a", target: "#2fd05a55", axis: "#adb5bd" };
const TRACE_LABEL_WIDTH_PX = 90;
const TRACE_ROW_HEIGHT_SD = 7; // The height of a channel's row, in the traces' standard deviations.
const SPECTRUM_AXIS_HEIGHT_PX = 18;
const SPECTRUM_TICK_HZ = 10;
const PRIVATE_TEXT = "Writing is private: the text, the keys and the EEG are not shown.";

let isPaused = false;

const byId = (id) => document.getElementById(id);
const formatOrDash = (value, format) => (value == null ? "–" : format(value));
const formatPercent = (share) => `${Math.round(100 * share)} %`;

/** Return a new element that holds the text, followed by the child elements. */
function createElement(tag, text = "", ...children) {
  const element = document.createElement(tag);
  element.textContent = text;
  element.append(...children);
  return element;
}

/** Set an element's text only if it has changed, so that the operator can select and copy it. */
function setText(id, text) {
  if (byId(id).textContent !== String(text)) byId(id).textContent = text;
}

/** Clear a canvas and match it to the screen. Return its context, and its size in CSS pixels. */
function resetCanvas(id) {
  const canvas = byId(id);
  const { clientWidth: width, clientHeight: height } = canvas;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const context = canvas.getContext("2d");
  context.scale(devicePixelRatio, devicePixelRatio);
  context.font = "12px system-ui";
  return { context, width, height };
}

/** Draw a line through points, each of which is [x, y]. */
function drawLine(context, colour, points) {
  context.strokeStyle = colour;
  context.beginPath();
  points.forEach(([x, y]) => context.lineTo(x, y));
  context.stroke();
}

/** Draw each channel's EEG in a row of its own, with its label and quality on the left. */
function drawTraces({ traces = [], channels }) {
  const { context, width, height } = resetCanvas("traces");
  const rowHeight = height / traces.length;
  traces.forEach((trace, row) => {
    const { label, problem } = channels[row];
    const baseline = (row + 0.5) * rowHeight;
    context.fillStyle = problem ? COLOURS.fault : COLOURS.good;
    context.fillText(`${label} ${problem ?? "good"}`, 0, baseline + 4, TRACE_LABEL_WIDTH_PX - 5);
    const sampleWidth = (width - TRACE_LABEL_WIDTH_PX) / trace.length;
    const points = trace.map((value, sample) => [
      TRACE_LABEL_WIDTH_PX + sample * sampleWidth,
      baseline - value * rowHeight / TRACE_ROW_HEIGHT_SD,
    ]);
    drawLine(context, problem ? COLOURS.fault : COLOURS.line, points);
  });
}

/** Draw the spectrum, scaled to fill the canvas, over a vertical line at each target's frequency. */
function drawSpectrum({ hz, decibels, targets_hz: targetsHz }) {
  const { context, width, height } = resetCanvas("spectrum");
  if (!hz) return;
  const bottom = height - SPECTRUM_AXIS_HEIGHT_PX;
  const minDb = Math.min(...decibels);
  const rangeDb = Math.max(...decibels) - minDb || 1;
  const toX = (frequency) => width * (frequency - hz[0]) / (hz.at(-1) - hz[0]);
  const toY = (level) => bottom * (1 - (level - minDb) / rangeDb);
  for (const target of targetsHz) drawLine(context, COLOURS.target, [[toX(target), 0], [toX(target), bottom]]);
  drawLine(context, COLOURS.line, hz.map((frequency, bin) => [toX(frequency), toY(decibels[bin])]));
  context.fillStyle = COLOURS.axis;
  context.textAlign = "center";
  for (let tick = SPECTRUM_TICK_HZ; tick < hz.at(-1); tick += SPECTRUM_TICK_HZ) {
    context.fillText(`${tick} Hz`, toX(tick), height - 2);
  }
}

/** Return a trial's table row. `reason` says why the trial is invalid, and is empty if it is valid. */
function createTrialRow({ trial, cued, label, confidence, window_s: windowS, reason }) {
  const texts = [
    trial + 1,
    cued ?? "",
    reason || (label ?? ""),
    formatOrDash(confidence, formatPercent),
    formatOrDash(windowS, (seconds) => `${seconds.toFixed(2)} s`),
  ];
  const row = createElement("tr", "", ...texts.map((text) => createElement("td", text)));
  const missedTheCue = Boolean(cued && label && cued !== label);
  row.classList.toggle("wrong", Boolean(reason) || missedTheCue);
  return row;
}

/** Return a target's label above a bar for its probability. */
function createEvidenceBar(label, probability) {
  const bar = createElement("progress");
  bar.value = probability;
  return createElement("div", label, bar);
}

function describeFault({ label, problem, remedy }) {
  const fault = problem === "mains" ? "has mains hum" : `is ${problem}`;
  return `${label} ${fault}: ${remedy}.`;
}

function headline(state) {
  if (state.silent) return "The amplifier is silent";
  return state.paused ? "Paused" : state.status ?? "Connecting";
}

/** Show a state. Most keys are absent until the amplifier is connected or the first trial is over. */
function showState(state) {
  const { evidence = [], trials = [], channels = [], notes = [] } = state;
  isPaused = state.paused;
  setText("status", headline(state));
  setText("pause", isPaused ? "Resume" : "Pause");
  setText("progress", state.progress ?? "–");
  setText("accuracy", formatOrDash(state.accuracy, formatPercent));
  setText("rate", formatOrDash(state.per_minute, (rate) => rate.toFixed(1)));
  setText("dropped-frames", state.dropped_frames ?? "–");
  setText("lag", formatOrDash(state.lag_ms, (ms) => `${Math.round(ms)} ms`));
  setText("typed", state.private ? PRIVATE_TEXT : state.typed ?? "");
  const bars = evidence.map((probability, target) => createEvidenceBar(state.labels[target], probability));
  byId("evidence").replaceChildren(...bars);
  byId("trials").replaceChildren(...trials.map(createTrialRow));
  const faults = channels.filter((channel) => channel.problem).map(describeFault);
  byId("notes").replaceChildren(...[...faults, ...notes].map((text) => createElement("li", text)));
  drawTraces(state);
  drawSpectrum(state);
}

/** Once the session has ended, say so, disable the buttons, and dim the EEG, which is no longer live. */
function showConnection(hasEnded) {
  if (hasEnded) setText("status", "The session has ended");
  document.body.classList.toggle("ended", hasEnded);
  byId("pause").disabled = byId("stop").disabled = hasEnded;
}

/** Fetch and show the state, for ever. Only a server that does not answer means that the session ended. */
async function poll() {
  try {
    const response = await fetch("state").catch(() => null);
    showConnection(response === null);
    const state = await response?.json().catch(() => null);
    if (state) showState(state);
  } finally {
    setTimeout(poll, POLL_INTERVAL_MS);
  }
}

/** Post "pause", "resume" or "stop" to the session. */
function sendCommand(command) {
  fetch(command, { method: "POST" }).catch(() => showConnection(true));
}

byId("pause").onclick = () => sendCommand(isPaused ? "resume" : "pause");
byId("stop").onclick = () => sendCommand("stop");
poll();
