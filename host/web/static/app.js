// Asks the recorder for what has changed, four times a second, and shows it.

import { get, repeat } from "./api.js";
import { lockButtons, plan, showButtons } from "./buttons.js";
import { drawSpectrum, drawTraces } from "./charts.js";
import { $, write } from "./dom.js";
import { SurveyMap } from "./map.js";
import { banner, showAlarms, showDevices, showFacts, showGuide, showNotes, showStation } from "./status.js";

const map = new SurveyMap($("#map"), (on) => $("#follow").setAttribute("aria-pressed", on));
const signals = { device: null, lane: 0, lanes: 0 };
let session = null;
let lastNote = 0;
let replay = false;

function showTab(name) {
  document.body.dataset.tab = name;
  for (const tab of document.querySelectorAll("nav button")) {
    tab.setAttribute("aria-pressed", tab.dataset.tab === name);
  }
}

function choose(device) {
  Object.assign(signals, { device, lane: 0 });
  showTab("signals");
}

function showLegend() {
  const { unit, calibrated, covered_m2: area, problem, position, edition } = map.state;
  $("#legend").hidden = !unit;
  write($("#legend span"), `±${map.range} ${unit}, ${calibrated ? "calibrated" : "uncalibrated"}`);
  const covered = area < 1e4 ? `${area.toFixed(0)} m²` : `${(area / 1e4).toFixed(2)} ha`;
  const note = position || edition ? `${covered} covered` : "The map starts with the first GNSS fix";
  write($("#map-note"), problem ? `Not painted: ${problem}` : note);
}

async function refresh() {
  const state = await get("state", { ...map.cursors, notes: lastNote });
  if (state.session !== session) {
    // The first answer, or the recorder has started again and counts from the beginning.
    const again = session !== null;
    [session, lastNote, replay] = [state.session, 0, state.replay];
    document.title = `${state.rig} magstack`;
    signals.device = Object.keys(state.devices)[0];
    for (const id of ["#log", "#devices"]) $(id).replaceChildren();
    map.reset();
    if (again) return;
  }
  if (state.map.edition !== map.layers?.edition) map.setLayers(await get("layers"));
  map.update(state.map);
  lastNote = state.notes.at(-1)?.number ?? lastNote;
  showFacts(state);
  showAlarms(state);
  showStation(state.map.station);
  showDevices(state, choose);
  showGuide(state.map.guide, map.layers.plan.length > 0);
  showNotes(state.notes);
  showButtons(state);
  showLegend();
  document.body.classList.remove("stale");
}

function lose() {
  document.body.classList.add("stale");
  banner("#alarm", [replay ? "The replay has ended" : "⚠ No connection to the recorder: nothing here is current"]);
  lockButtons();
  map.lose();
}

async function refreshSignals() {
  drawTraces($("#overview"), await get("traces"));
  const { device, lane } = signals;
  if (document.body.dataset.tab !== "signals" || !device) return;
  const reply = await get("traces", { device, lane });
  signals.lanes = reply.traces.length;
  write($("#signals-title"), `${device}: the last ${reply.span_s} s. Tap a trace for its spectrum.`);
  drawTraces($("#traces"), reply, { chosen: lane, full: true });
  drawSpectrum($("#spectrum"), reply.spectrum);
}

for (const tab of document.querySelectorAll("nav button")) tab.onclick = () => showTab(tab.dataset.tab);
$("#zoom-in").onclick = () => map.zoom(2);
$("#zoom-out").onclick = () => map.zoom(0.5);
$("#follow").onclick = () => map.follow(!map.following);
$("#plan").onclick = () => map.layers && plan(map.layers.layout);
$("#legend").onclick = () => {
  map.nextRange();
  showLegend();
};
$("#traces").onclick = ({ offsetY, target }) => {
  signals.lane = Math.max(Math.floor((signals.lanes * offsetY) / target.clientHeight), 0);
};
// A tablet that wakes must not show what was true when it went to sleep.
document.onvisibilitychange = () => document.body.classList.add("stale");

showTab("map");
repeat(refresh, 230, lose);
repeat(refreshSignals, 500);
