// Labels, notes and typed text are the user's, so they only ever go in as textContent.
"use strict";

const POLL_MS = 100;
const GOOD = "#f1f3f5", BAD = "#ffa94d", MARK = "#2fd05a", FAINT = "#adb5bd";
const byId = (id) => document.getElementById(id);
const shown = (value, format) => (value == null ? "–" : format(value));
const percent = (share) => `${Math.round(100 * share)} %`;
let paused = false;

function element(tag, text = "", ...children) {
  const made = document.createElement(tag);
  made.textContent = text;
  made.append(...children);
  return made;
}

function blankCanvas(id) {
  const canvas = byId(id), width = canvas.clientWidth, height = canvas.clientHeight;
  canvas.width = width * devicePixelRatio;
  canvas.height = height * devicePixelRatio;
  const pen = canvas.getContext("2d");
  pen.scale(devicePixelRatio, devicePixelRatio);
  pen.font = "12px system-ui";
  return { pen, width, height };
}

function drawLine(pen, colour, points) {
  pen.strokeStyle = colour;
  pen.beginPath();
  points.forEach(([x, y]) => pen.lineTo(x, y));
  pen.stroke();
}

function drawTraces({ traces = [], channels }) {
  const { pen, width, height } = blankCanvas("traces"), left = 90, row = height / traces.length;
  traces.forEach((trace, at) => {
    const { label, problem } = channels[at], middle = (at + 0.5) * row;
    pen.fillStyle = problem ? BAD : MARK;
    pen.fillText(`${label} ${problem ?? "good"}`, 0, middle + 4, left - 5);
    const step = (width - left) / trace.length;
    drawLine(pen, problem ? BAD : GOOD, trace.map((v, i) => [left + i * step, middle - v * row / 7]));
  });
}

function drawSpectrum({ hz, decibels, targets_hz: targets }) {
  const { pen, width, height } = blankCanvas("spectrum"), floor = height - 18;
  if (!hz) return;
  const low = Math.min(...decibels), span = Math.max(...decibels) - low || 1;
  const x = (f) => width * (f - hz[0]) / (hz.at(-1) - hz[0]);
  targets.forEach((f) => drawLine(pen, `${MARK}55`, [[x(f), 0], [x(f), floor]]));
  drawLine(pen, GOOD, hz.map((f, i) => [x(f), floor * (1 - (decibels[i] - low) / span)]));
  pen.fillStyle = FAINT;
  for (let f = 10; f < hz.at(-1); f += 10) pen.fillText(`${f} Hz`, x(f) - 8, height - 2);
}

function trialRow({ trial, cued, label, confidence, window_s: seconds, reason }) {
  const cells = [
    trial + 1, cued ?? "", reason || (label ?? ""),
    shown(confidence, percent), shown(seconds, (s) => `${s.toFixed(2)} s`),
  ];
  const row = element("tr", "", ...cells.map((text) => element("td", text)));
  row.classList.toggle("wrong", Boolean(reason || (cued && label && cued !== label)));
  return row;
}

function show(state) {
  paused = state.paused;
  const texts = {
    status: state.silent ? "The amplifier is silent" : paused ? "Paused" : state.status,
    pause: paused ? "Resume" : "Pause",
    progress: state.progress ?? "–",
    accuracy: shown(state.accuracy, percent),
    rate: shown(state.per_minute, (rate) => rate.toFixed(1)),
    drops: state.dropped_frames ?? "–",
    lag: shown(state.lag_ms, (ms) => `${Math.round(ms)} ms`),
    typed: state.typed ?? "",
  };
  for (const [id, text] of Object.entries(texts)) byId(id).textContent = text;
  const bars = (state.evidence ?? []).map((value, at) =>
    element("div", state.labels[at], Object.assign(element("progress"), { value })));
  const faults = (state.channels ?? []).filter((each) => each.problem)
    .map((each) => `${each.label} is ${each.problem}: ${each.remedy}.`);
  byId("evidence").replaceChildren(...bars);
  byId("trials").replaceChildren(...(state.trials ?? []).map(trialRow));
  byId("notes").replaceChildren(...[...faults, ...state.notes ?? []].map((t) => element("li", t)));
  drawTraces(state);
  drawSpectrum(state);
}

async function poll() {
  try {
    show(await (await fetch("state")).json());
  } catch {
    byId("status").textContent = "The session has ended";
  }
  setTimeout(poll, POLL_MS);
}

const ask = (request) => fetch(request, { method: "POST" });
byId("pause").onclick = () => ask(paused ? "resume" : "pause");
byId("stop").onclick = () => ask("stop");
poll();
