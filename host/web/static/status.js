// The figures, the alarms and the log.

import { $, write } from "./dom.js";

const RTK_FIXED = 4;
const FRESH_CORRECTIONS_S = 5;
const STALE_CORRECTIONS_S = 30;
const ON_LINE_M = 0.1;
const LIGHTBAR_M = 2;
const MOST_NOTES = 200;

const bytes = (n) => (n < 1e9 ? `${(n / 1e6).toFixed(1)} MB` : `${(n / 1e9).toFixed(1)} GB`);
const phrase = (...parts) => parts.filter(Boolean).join(" · ");

function fact(id, value, detail, mood = "") {
  const element = $(id);
  element.className = `fact ${mood}`;
  write(element.children[0], value);
  write(element.children[1], detail);
}

export function banner(id, lines) {
  $(id).hidden = !lines.length;
  write($(id), lines.join("\n"));
}

/** The oldest of any receiver's. */
function showCorrections(devices) {
  const corrected = Object.values(devices).filter((each) => each.caster || each.correction_age_s !== null);
  $("#corrections").hidden = !corrected.length;
  const age = Math.max(...corrected.map((each) => each.correction_age_s ?? Infinity));
  const mood = age < FRESH_CORRECTIONS_S ? "" : age < STALE_CORRECTIONS_S ? "warn" : "bad";
  fact("#corrections", Number.isFinite(age) ? `${age.toFixed(0)} s old` : "NONE", "corrections", mood);
}

export function showFacts({ devices, recorder, replay, open, map, mqtt, warn_bytes: warnBytes }) {
  const file = phrase(open.run, recorder.file, bytes(recorder.written_bytes));
  if (replay) fact("#recorder", "REPLAY", "not live", "warn");
  else if (recorder.recording) fact("#recorder", "● RECORDING", file, "good");
  else fact("#recorder", "NOT RECORDING", recorder.file ? `closed ${recorder.file}` : "", "warn");

  const { position } = map;
  if (position) {
    const { state, satellites, hdop, quality, speed } = position;
    const detail = phrase(satellites && `${satellites} sats`, hdop && `HDOP ${hdop.toFixed(1)}`);
    fact("#fix", state, detail, quality === RTK_FIXED ? "good" : "warn");
    fact("#speed", `${speed.toFixed(1)} m/s`, `${(3.6 * speed).toFixed(1)} km/h`);
  } else {
    fact("#fix", "NO FIX", "", map.edition ? "bad" : "warn");
    fact("#speed", "–", "speed");
  }

  showCorrections(devices);

  const free = recorder.free_bytes;
  fact("#disk", free ? bytes(free) : "–", "free on disk", free && free < warnBytes ? "bad" : "");
  $("#broker").hidden = !mqtt;
  if (mqtt) {
    const detail = phrase(!mqtt.connected && `${mqtt.queued} wait`, `${mqtt.dropped} dropped`);
    fact("#broker", mqtt.connected ? "MQTT up" : "MQTT down", detail, mqtt.connected ? "" : "warn");
  }
}

export function showAlarms({ devices, recorder, map, warn_bytes: warnBytes }) {
  const faults = Object.entries(devices).filter(([, health]) => health.message);
  const lines = faults.map(([name, { state, message }]) => `⚠ ${name} ${state}: ${message}`);
  if (map.edition && !map.position) lines.unshift("⚠ No position: readings cannot be placed");
  if (recorder.failure) lines.unshift(`⚠ ${recorder.failure}`);
  if (recorder.dropped_bytes) lines.unshift(`⚠ The disk is slow: ${recorder.dropped_bytes} bytes lost`);
  if (recorder.recording && recorder.free_bytes && recorder.free_bytes < warnBytes) {
    lines.unshift(`⚠ The disk is filling: ${bytes(recorder.free_bytes)} left`);
  }
  banner("#alarm", lines);
}

export function showStation(station) {
  banner("#station", station ? [station.text] : []);
  $("#station").className = `current ${{ "move on": "good", "measure again": "warn" }[station?.state] ?? ""}`;
}

export function showDevices({ devices }, choose) {
  const list = $("#devices");
  Object.entries(devices).forEach(([name, health], index) => {
    const tile = list.children[index] ?? list.appendChild(document.createElement("button"));
    if (!tile.children.length) tile.append(...["b", "span"].map((tag) => document.createElement(tag)));
    const { state, rate_hz: rate } = health;
    const losses = health.lost + health.bad_frames;
    const flow = `${rate.toFixed(rate < 9.95 ? 1 : 0)} Hz`;
    const loss = losses ? `${losses} lost` : health.dropped_bytes && `${health.dropped_bytes} B lost`;
    tile.dataset.device = name;
    tile.className = { ok: "", connecting: "warn" }[state] ?? "bad";
    tile.onclick = () => choose(name);
    write(tile.children[0], name);
    write(tile.children[1], state === "ok" ? (loss ? `${flow}, ${loss}` : `✓ ${flow}`) : state);
  });
}

export function showGuide(guide, planned) {
  $("#guide").hidden = !planned;
  const right = guide?.right ?? 0;
  const off = `${Math.abs(right).toFixed(2)} m`;
  const steer = Math.abs(right) < ON_LINE_M ? "▲ on line" : right > 0 ? `◀ ${off}` : `${off} ▶`;
  write($("#steer"), guide ? steer : "–");
  const rest = guide && (guide.to_go > 0 ? `${guide.to_go.toFixed(0)} m to go` : "past its end");
  const then = guide?.next ? `, then ${guide.next}` : "";
  write($("#line-name"), guide ? `Line ${guide.line}${then}\n${rest}` : "No line ahead");
  // The bar reaches from the middle towards the line.
  const share = 50 * Math.min(Math.abs(right) / LIGHTBAR_M, 1);
  Object.assign($("#lightbar i").style, { width: `${share}%`, left: `${right > 0 ? 50 - share : 50}%` });
}

export function showNotes(notes) {
  const log = $("#log");
  for (const { time_ns: time, device, kind, text, label } of notes) {
    const entry = document.createElement("li");
    const what = text === undefined ? `marked: ${kind} ${label}` : `${device || "recorder"}: ${kind}: ${text}`;
    write(entry, `${new Date(time / 1e6).toISOString().slice(11, 19)} UTC  ${what}`);
    log.prepend(entry);
  }
  while (log.children.length > MOST_NOTES) log.lastChild.remove();
}
