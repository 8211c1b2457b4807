// The review page: ties the map, the list and the chosen target together.

import { $, write } from "./dom.js";
import { paintPanels, showEvidence, showVerdict } from "./evidence.js";
import { showExports } from "./exports.js";
import { List, needsCheck } from "./list.js";
import { Masks } from "./masks.js";
import { ask, inTurn, make, order, state, tell } from "./session.js";
import { activeTool, hint, useTool } from "./tools.js";

const CLOSE_ZOOM = 6;

const view = new MapView($("#map"));
const list = new List(choose);
const masks = new Masks(view);
const note = $("#note");
const failed = (error) => tell(error.message);
const placed = (target) => target.north !== null && target.east !== null;
let chosen = null;

function showTargets() {
  for (const target of state.targets) {
    const unlisted = target.origin !== "automatic" && target.origin;
    target.state = target.verdict === "rejected" ? "rejected" : unlisted || target.verdict || "open";
  }
  view.setTargets(state.targets.filter(placed));
  list.arrange();
  const count = (test) => state.targets.filter(test).length.toLocaleString("en");
  const checks = state.targets.some(needsCheck) ? ` · ${count(needsCheck)} lost or changed` : "";
  write($("#counts"), `${count(({ verdict }) => verdict === "accepted")} accepted · ${
    count(({ verdict }) => verdict === "rejected")} rejected · ${count(({ verdict }) => !verdict)} to review${checks}`);
}

/** The page moves on at once, so that quick keys meet the target that was meant. A target's
 *  `draft` is its note until that is saved, and the list shows only what is on the disk. */
function save(target, change = {}) {
  const text = (target.draft = note.value);
  return inTurn(async () => {
    const saved = await order("decide", { name: target.name, verdict: target.verdict, note: text, ...change });
    if (saved && target.draft === text) delete target.draft;
    showTargets();
    if (!saved && target !== chosen) present(target);
    showVerdict(chosen);
  });
}

function saveNote() {
  if (chosen && [chosen.note, chosen.draft ?? chosen.note].some((text) => text !== note.value)) save(chosen);
}

function present(target) {
  chosen = target ?? null;
  note.value = chosen?.draft ?? chosen?.note ?? "";
  list.show(chosen);
  view.select(chosen && placed(chosen) ? chosen : null);
  showVerdict(chosen);
  showEvidence(chosen, view).catch(failed);
}

function choose(target) {
  if (!target) return;
  saveNote();
  showMasks(false);
  present(target);
}

function decide(verdict) {
  if (!chosen || $("#target").hidden) return;
  save(chosen, { verdict });
  present(list.beside(1) ?? chosen);
}

function clear() {
  if (!chosen || $("#target").hidden) return;
  const { name, origin } = chosen, next = list.beside(1) ?? list.beside(-1);
  if (origin === "automatic") return save(chosen, { verdict: null });
  if (!confirm(`Take ${name} off the list, with its note?`)) return;
  inTurn(async () => {
    if (!(await order("forget", { name }))) return;
    showTargets();
    present(next);
  });
}

async function add({ lat, lng }, fit) {
  const reply = await order("add", { place: [lat, lng], fit });
  if (!reply) {
    const act = () => inTurn(() => add({ lat, lng }, false));
    return fit && state.fits && hint("Click again, or:", "Mark that place without a fit", act);
  }
  useTool(null);
  showTargets();
  choose(state.targets.find(({ name }) => name === reply.name));
}

function showMasks(shown) {
  [$("#masks").hidden, $("#target").hidden, $("#show-masks").ariaPressed] = [!shown, shown, shown];
  if (!shown && activeTool()?.button !== $("#add")) useTool(null);
}

async function load() {
  const before = chosen;
  Object.assign(state, await ask("state"));
  write($("#title"), state.title);
  document.title = `${state.title} · magstack review`;
  $("#report").hidden = !state.report;
  $("#warnings").replaceChildren(...state.warnings.map((text) => make("p", text, { className: "caution" })));
  write($("#show-help"), state.warnings.length ? `? · ⚠ ${state.warnings.length}` : "?");
  showTargets();
  const layers = state.layers.map((layer) => ({ ...layer, load: () => ask("layer", { name: layer.name }) }));
  await view.show(layers, view.targets, () => ask("tracks"));
  await view.setFeatures(state.features);
  const away = ({ north, east }) => Math.hypot(north - before.north, east - before.east);
  present(before
    ? state.targets.reduce((best, each) => (away(each) < away(best) ? each : best), state.targets[0])
    : state.targets.find(({ verdict }) => !verdict) ?? state.targets[0]);
  await masks.show();
}

/** Waits for any processing, this page's or another's, and returns how it ended. */
async function processed() {
  try {
    for (;;) {
      const job = await ask("progress");
      if (!job.running) return job;
      if (!$("#busy").open) $("#busy").showModal();
      write($("#stage"), job.stage);
      $("#busy progress").value = job.fraction;
    }
  } finally {
    $("#busy").close();
  }
}

async function processAgain() {
  useTool(null);
  if (!(await order("process"))) return;
  $("#busy").showModal();
  const { ok, text } = await processed();
  if (!ok) return tell(`nothing was changed: ${text}`);
  await load();
  const checks = state.targets.filter(needsCheck).length;
  tell(text + (checks ? `. Decisions to check again: ${checks}` : ""), true);
}

view.onPick = (target, place) => {
  const tool = activeTool();
  if (tool) inTurn(() => tool.click(place));
  else choose(target);
};
view.detail = async (layer, bounds) => {
  if (!layer.coarse || 2 ** -view.map.getZoom() > layer.raster.cell) return null;
  const wider = bounds.pad(0.25), low = wider.getSouthWest(), high = wider.getNorthEast();
  return ask("layer", { name: layer.name, south: low.lat, west: low.lng, north: high.lat, east: high.lng });
};
view.grey.addEventListener("change", () => paintPanels(view));

const buttons = {
  accept: () => decide("accepted"),
  reject: () => decide("rejected"),
  clear,
  next: () => choose(list.beside(1)),
  previous: () => choose(list.beside(-1)),
  process: () => inTurn(processAgain),
  add: () => useTool({
    button: $("#add"),
    hint: state.fits ? "Click the anomaly to fit a source there." : "Click the place to list.",
    click: (place) => add(place, true),
  }),
  "show-masks": () => showMasks($("#masks").hidden),
  "show-exports": () => inTurn(showExports),
  "show-help": () => $("#help").showModal(),
};
for (const [id, act] of Object.entries(buttons)) {
  $(`#${id}`).onclick = () => {
    note.blur(); // which saves it; a tap on a tablet does not
    act();
  };
}

const keys = {
  a: buttons.accept, r: buttons.reject, u: buttons.clear,
  arrowdown: buttons.next, arrowright: buttons.next, j: buttons.next,
  arrowup: buttons.previous, arrowleft: buttons.previous, k: buttons.previous,
  f: buttons.add, m: buttons["show-masks"], e: buttons["show-exports"], "?": buttons["show-help"],
  p: () => $("#masks").hidden || $("#process").click(),
  n: () => note.focus(),
  g: () => view.grey.click(),
  t: () => view.tracksShown.click(),
  z: () => chosen && placed(chosen) && view.map.setView([chosen.north, chosen.east], CLOSE_ZOOM),
  0: () => view.showAll(),
  "+": () => view.map.zoomIn(), "=": () => view.map.zoomIn(), "-": () => view.map.zoomOut(),
  escape: () => (activeTool() ? useTool(null) : showMasks(false)),
};
for (const number of [1, 2, 3, 4, 5, 6, 7]) keys[number] = () => view.showLayer(number - 1).catch(failed);
view.map.keyboard.disable();

addEventListener("keydown", (event) => {
  const { target, key } = event;
  if (event.ctrlKey || event.metaKey || event.altKey || $("dialog[open]")) return;
  if (target.matches("input:not([type=checkbox]), select")) {
    if (key === "Enter" || key === "Escape") target.blur();
    return;
  }
  const act = key === "Enter" ? activeTool()?.act : keys[key.toLowerCase()];
  // A key that is held down may run through the list, but decides nothing unseen.
  if (!act || (event.repeat && act !== buttons.next && act !== buttons.previous)) return;
  event.preventDefault();
  act();
});
note.onchange = saveNote;
addEventListener("beforeunload", (event) => {
  if ((chosen && note.value !== chosen.note) || state.targets.some((each) => "draft" in each)) event.preventDefault();
});
$("#busy").oncancel = (event) => event.preventDefault();

inTurn(async () => {
  await processed();
  await load();
});
