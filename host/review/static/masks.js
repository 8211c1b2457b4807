// Masks: picking them on the map, listing them, and showing what they leave out.

import { $, write } from "./dom.js";
import { ask, inTurn, make, order, state } from "./session.js";
import { hint, useTool } from "./tools.js";

const KINDS = ["lines", "times", "polygons"];
const ORANGE = { color: "#e36209", interactive: false };

const table = (mask) => Object.fromEntries(KINDS.map((kind) => [kind, mask[kind] ?? []]));
const same = (a, b) => String(a) === String(b);

function named(kind, item) {
  if (kind === "lines") return `Line ${item}`;
  if (kind === "polygons") {
    const [east, north] = [0, 1].map((axis) => item.reduce((sum, at) => sum + at[axis], 0) / item.length);
    return `Polygon about E ${east.toFixed(1)}, N ${north.toFixed(1)}`;
  }
  const [start, end] = item.map((time) => new Date(time).toISOString().slice(0, 21).replace("T", " "));
  return `${start} to ${end.slice(0, 10) === start.slice(0, 10) ? end.slice(11) : end} UTC`;
}

export class Masks {
  constructor(view) {
    this.view = view;
    this.applied = L.polyline([], { ...ORANGE, weight: 2 });
    this.waiting = L.polyline([], { ...ORANGE, weight: 4, dashArray: "6 8" });
    this.sketch = L.featureGroup();
    for (const layer of [this.applied, this.waiting, this.sketch]) view.map.addLayer(layer);
    $("#mask-line").onclick = () => this.#use(this.#lineTool());
    $("#mask-time").onclick = () => this.#use(this.#timeTool());
    $("#mask-polygon").onclick = () => this.#use(this.#polygonTool());
  }

  get #wanted() {
    return table(state.proposed ?? state.applied);
  }

  #use(tool) {
    this.view.tracksShown.checked || this.view.tracksShown.click();
    useTool({ end: () => this.sketch.clearLayers(), ...tool });
  }

  #reading({ lat, lng }) {
    return ask("reading", { north: lat, east: lng, reach: Math.max(30 * 2 ** -this.view.map.getZoom(), 0.5) });
  }

  #dot(place) {
    L.circleMarker(place, { ...ORANGE, radius: 4, fillOpacity: 1 }).addTo(this.sketch);
  }

  #lineTool() {
    const click = async (place) => this.#set("lines", (await this.#reading(place)).line, true);
    return { button: $("#mask-line"), hint: "Click the line to leave out.", click };
  }

  #timeTool() {
    let first = null;
    const click = async (place) => {
      const { north, east, times } = await this.#reading(place);
      if (!times) throw new Error("these readings have no times");
      this.#dot([north, east]);
      if (!first) {
        first = times;
        return hint("Click where the stretch ends.");
      }
      const [early, late] = [first, times].sort(([a], [b]) => new Date(a) - new Date(b));
      await this.#set("times", [early[0], late[1]], true);
    };
    return { button: $("#mask-time"), hint: "Click where the stretch begins.", click };
  }

  #polygonTool() {
    const corners = [], edge = L.polygon([], { ...ORANGE, weight: 2 });
    const click = (place) => {
      corners.push([place.lng, place.lat].map((metres) => Number(metres.toFixed(2))));
      edge.addLatLng(place).addTo(this.sketch);
      this.#dot(place);
    };
    const act = () => inTurn(() => {
      if (corners.length < 3) throw new Error("a polygon needs three corners");
      return this.#set("polygons", corners, true);
    });
    return { button: $("#mask-polygon"), hint: "Click each corner.", click, act, actLabel: "Finish" };
  }

  async #set(kind, item, masked) {
    const mask = this.#wanted;
    mask[kind] = [...mask[kind].filter((each) => !same(each, item)), ...(masked ? [item] : [])];
    if (!(await order("mask", { mask }))) return;
    useTool(null);
    await this.show();
  }

  async show() {
    const wanted = this.#wanted, applied = table(state.applied), rows = [];
    for (const kind of KINDS) {
      const among = (items, item) => items.some((each) => same(each, item));
      for (const item of [...applied[kind], ...wanted[kind].filter((each) => !among(applied[kind], each))]) {
        const kept = among(wanted[kind], item), row = make("li");
        const standing = !kept ? "to be lifted" : among(applied[kind], item) ? "left out" : "to be left out";
        const onclick = () => inTurn(() => this.#set(kind, item, !kept));
        row.append(
          make("span", `${named(kind, item)}: ${standing}`),
          make("button", kept ? "Remove" : "Keep", { onclick, disabled: !!state.obstacle }),
        );
        rows.push(row);
      }
    }
    $("#mask-list").replaceChildren(...rows);
    $("#mask-tools").disabled = $("#process").disabled = !!state.obstacle;
    write($("#mask-note"), state.obstacle ?? (state.proposed
      ? "The map and the list do not show these changes until you process again."
      : "Masked readings are left out of the map and the search. Your decisions are kept."));
    $("#mask-note").className = state.obstacle || state.proposed ? "caution" : "";
    const rings = state.proposed ? wanted.polygons.map((ring) => [...ring, ring[0]].map(([x, y]) => [y, x])) : [];
    const tracks = await ask("masked");
    this.applied.setLatLngs(await MapView.lines(tracks.applied));
    this.waiting.setLatLngs([...(await MapView.lines(tracks.proposed)), ...rings]);
  }
}
