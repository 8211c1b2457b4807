// What a click on the map does while it does not choose a target.

import { $, write } from "./dom.js";

let active = null;

/** A tool has a `button`, a `hint`, `click(place)`, and perhaps `act` with `actLabel`, and `end`. */
export function useTool(tool) {
  active?.end?.();
  if (active) active.button.ariaPressed = false;
  active = tool?.button === active?.button ? null : tool;
  $("#hint").hidden = !active;
  if (!active) return;
  active.button.ariaPressed = true;
  hint(active.hint, active.actLabel, active.act);
}

export function hint(text, label, act) {
  write($("#hint span"), text);
  Object.assign($("#hint-act"), { textContent: label ?? "", hidden: !label, onclick: act });
}

export const activeTool = () => active;

$("#hint-end").onclick = () => useTool(null);
