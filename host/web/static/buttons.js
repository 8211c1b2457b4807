// The orders that the operator gives.

import { post } from "./api.js";
import { $, write } from "./dom.js";
import { banner } from "./status.js";

let state, toastTimer;

async function send(route, values) {
  const { ok, text } = await post(route, values);
  const toast = Object.assign($("#toast"), { hidden: false, className: ok ? "good" : "bad" });
  write(toast, ok ? text : `Not done: ${text}`);
  clearTimeout(toastTimer);
  toastTimer = setTimeout(() => (toast.hidden = true), ok ? 2000 : 8000);
}

const mark = (kind, label) => send("order", { action: "mark", kind, label });
const command = (devices, name) =>
  Object.keys(devices).forEach((device) => send("order", { action: "command", device, name }));

/** Resolves to the value of the button that closed the dialog; empty for none. */
function ask(dialog) {
  dialog.returnValue = "";
  dialog.showModal();
  return new Promise((resolve) => (dialog.onclose = () => resolve(dialog.returnValue)));
}

function confirmed(question, verb) {
  write($("#confirm h2"), question);
  write($("#confirm .danger"), verb);
  return ask($("#confirm"));
}

$("#record").onclick = async () => {
  if (!state.recorder.recording) send("order", { action: "start" });
  else if (await confirmed("Stop, and close the file?", "Stop recording")) send("order", { action: "stop" });
};
$("#mark").onclick = () => mark("note", "mark");
$("#line").onclick = () =>
  "line" in state.open ? mark("end", "line") : mark("line", state.map.guide?.line ?? `${state.lines + 1}`);
$("#stand").onclick = () =>
  "station" in state.open ? mark("end", "station") : mark("station", `${state.stations + 1}`);
$("#label").onclick = async () => {
  const answer = await ask($("#labels"));
  const words = $("#labels input").value.trim();
  $("#labels form").reset();
  if (answer === "end") mark("end", "run");
  else if (answer === "run" || answer === "note") words && mark(answer, words);
  else if (answer) mark("run", answer);
};
for (const button of document.querySelectorAll("#labels [type=button]")) {
  button.onclick = () => $("#labels").close(button.value);
}
$("#zero").onclick = async () => {
  if (state.still || (await confirmed("Is the platform standing still?", "Yes, zero the IMU"))) {
    command(state.imus, "zero_gyros");
  }
};
$("#arm").onclick = async () => {
  if (await confirmed("Is everyone clear of the loops?", "Arm the transmitter")) command(state.transmitters, "arm");
};
$("#disarm").onclick = () => command(state.transmitters, "disarm");

export async function plan(layout) {
  const inputs = [...document.querySelectorAll("#planning input")];
  for (const input of inputs) input.value = layout[input.name];
  if (await ask($("#planning"))) {
    send("plan", Object.fromEntries(inputs.map((input) => [input.name, input.valueAsNumber])));
  }
}

function set(id, text, enabled, className = "") {
  write(Object.assign($(id), { disabled: !enabled, className }), text);
}

export function showButtons(latest) {
  state = latest;
  const { recording } = state.recorder;
  $("footer").hidden = state.replay;
  set("#record", recording ? "■ Stop" : "● Start", true, recording ? "" : "go");
  set("#label", "Label run", recording);
  set("#line", recording && "line" in state.open ? `End line ${state.open.line}` : "Start line", recording);
  $("#stand").hidden = state.stations === null;
  set("#stand", recording && "station" in state.open ? `End station ${state.open.station}` : "Start station", recording);
  set("#mark", "Mark", recording);

  const imus = Object.values(state.imus);
  const due = imus.some((imu) => imu.due);
  const moving = state.still === false;
  $("#zero").hidden = !imus.length;
  set("#zero", due && moving ? "Stop to zero IMU" : "Zero IMU", !moving, due ? "warn" : "");
  banner("#prompt", due && !moving ? ["Time to zero the IMU: keep still, and press Zero IMU"] : []);

  const transmitters = Object.entries(state.transmitters);
  const armed = transmitters.some(([name, now]) => now === "armed" && state.devices[name].state === "ok");
  $("#disarm").hidden = !transmitters.length;
  $("#arm").hidden = !transmitters.some(([name]) => state.commands[name].includes("arm"));
  set("#arm", "Arm", !armed);
  set("#disarm", armed ? "ARMED: disarm" : "Disarm", true, armed ? "danger" : "");
}

/** Without the recorder's state, only the order that is always safe can be tried. */
export function lockButtons() {
  for (const button of document.querySelectorAll("footer button:not(#disarm)")) button.disabled = true;
  banner("#prompt", []);
}
