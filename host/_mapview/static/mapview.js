// A map in metres: Leaflet's latitude is north, and its longitude east.

const TILE = 256;
const REACH_PX = 16;
const NAMED_APART_PX = 60;
const MARKS = {
  open: "#111", accepted: "#00752b", rejected: "#6e7781", added: "#7a1fc2", lost: "#c25400",
};

/** Tiles that `draw(canvas, north, west, metresPerPixel)` sizes and paints, again without a blink. */
const Painted = L.GridLayer.extend({
  initialize(draw, options) {
    L.setOptions(this, { minZoom: -10, keepBuffer: 0, ...options });
    this.draw = draw;
    this.tiles = new Map();
    this.on("tileunload", ({ tile }) => this.tiles.delete(tile));
  },
  createTile(coords) {
    const tile = document.createElement("canvas");
    this.tiles.set(tile, coords);
    this.paint(tile, coords);
    return tile;
  },
  paint(tile, { x, y, z }) {
    const metres = 2 ** -z;
    this.draw(tile, -y * TILE * metres, x * TILE * metres, metres);
  },
  repaint() {
    this.frame ??= requestAnimationFrame(() => {
      this.frame = null;
      this.tiles.forEach((coords, tile) => this.paint(tile, coords));
    });
  },
});

function drawMark(pen, x, y, radius, state = "open") {
  if (radius < 3) { // thousands are in view, and a dot is much quicker to draw
    pen.fillStyle = MARKS[state];
    return pen.fillRect(Math.round(x) - 1, Math.round(y) - 1, 2, 2);
  }
  pen.beginPath();
  if (state === "rejected") {
    for (const side of [-0.7, 0.7]) {
      pen.moveTo(x - 0.7 * radius, y - side * radius);
      pen.lineTo(x + 0.7 * radius, y + side * radius);
    }
  } else if (state === "added") pen.rect(x - radius, y - radius, 2 * radius, 2 * radius);
  else pen.arc(x, y, radius, 0, 2 * Math.PI);
  const width = Math.min(radius / 3, state === "accepted" ? 3.5 : 1.6);
  pen.setLineDash(state === "lost" ? [4, 3] : []);
  for (const [strokeStyle, lineWidth] of [["#fffc", 2 * width], [MARKS[state], width]]) {
    Object.assign(pen, { strokeStyle, lineWidth }).stroke();
  }
}

class MapView {
  static Raster = Raster;
  static drawMark = drawMark;
  static rounded = rounded;

  /** Set these to hear of a click, and to supply finer cells for the ground in view. */
  onPick = (target, place) => target && this.select(target, `${target.name}: ${target.tip}`);
  detail = async (layer, bounds) => null;

  targets = [];
  #layers = [];
  #loadTracks;
  #looks = new Map();

  constructor(root) {
    this.root = root;
    const bar = element("div", root, { className: "bar" });
    this.tabs = element("div", bar, { className: "tabs" });
    const ground = element("div", root, { className: "ground" });
    const toggles = element("div", ground, { className: "toggles" });
    L.DomEvent.disableClickPropagation(toggles);
    const toggle = (text, checked, onchange) => {
      const label = element("label", toggles);
      const input = element("input", label, { type: "checkbox", checked, onchange });
      label.append(text);
      return input;
    };
    this.grey = toggle("Grey", false, () => this.#recolour());
    this.tracksShown = toggle("Tracks", false, () => this.#showTracks());
    this.targetsShown = toggle("Targets", true, () => this.marks.repaint());

    this.map = L.map(ground, {
      crs: L.CRS.Simple, minZoom: -10, maxZoom: 9, zoomSnap: 0.25, preferCanvas: true,
      attributionControl: false, fadeAnimation: false, doubleClickZoom: false,
    });
    L.control.scale({ imperial: false }).addTo(this.map);
    const whole = element("a", this.map.zoomControl.getContainer(), {
      textContent: "⤢", title: "Show all", role: "button", href: "#",
    });
    L.DomEvent.disableClickPropagation(whole).on(whole, "click", (event) => {
      L.DomEvent.stop(event);
      this.showAll();
    });
    this.cells = new Painted((...tile) => this.#drawCells(...tile));
    this.map.createPane("marks").style.cssText = "z-index: 450; pointer-events: none";
    this.marks = new Painted((...tile) => this.#drawMarks(...tile), { pane: "marks" });
    this.tracks = L.polyline([], { color: "#1b1f24", weight: 0.6, opacity: 0.5, interactive: false });
    this.features = L.polyline([], { color: "#00838f", weight: 3, dashArray: "10 6", interactive: false });
    const icon = L.divIcon({ className: "chosen", iconSize: [34, 34] });
    this.ring = L.marker([0, 0], { icon, interactive: false, keyboard: false });

    const foot = element("div", root, { className: "bar" });
    this.colours = new ColourBar(foot, (low, high) => this.#setRange(low, high));
    this.readout = element("output", foot);
    this.map.on("mousemove click", ({ latlng }) => this.#read(latlng));
    this.map.on("click", ({ latlng }) => this.onPick(this.#targetAt(latlng), latlng));
    this.map.on("moveend", () => this.#refine());
    new ResizeObserver(() => this.map.invalidateSize()).observe(root);
  }

  /** Each layer is `layer_json`, or has a label and a `load()` that gives the rest.
   *  `loadTracks()` gives `tracks_json`, and is called when they are first to be shown. */
  async show(layers, targets, loadTracks) {
    const label = this.layer?.label;
    this.#layers = layers;
    this.tabs.replaceChildren();
    layers.forEach((layer, index) => {
      layer.tab = element("button", this.tabs, {
        type: "button", textContent: layer.label, onclick: () => this.showLayer(index),
      });
    });
    this.tabs.parentNode.hidden = this.colours.root.hidden = this.grey.parentNode.hidden = !layers.length;
    this.#loadTracks = loadTracks;
    this.tracksShown.parentNode.hidden = !loadTracks;
    this.tracksShown.checked ||= !layers.length;
    this.setTargets(targets);
    await this.#showTracks();
    await this.showLayer(Math.max(layers.findIndex((layer) => layer.label === label), 0));
    if (!this.map.hasLayer(this.cells)) {
      this.showAll();
      this.map.addLayer(this.cells).addLayer(this.marks);
    }
  }

  async #opened(layer) {
    layer.opening ??= (async () => {
      if (layer.load) Object.assign(layer, await layer.load());
      layer.raster = await Raster.from(layer.raster);
    })().catch((error) => {
      layer.opening = null;
      throw error;
    });
    await layer.opening;
  }

  async showLayer(index) {
    const layer = (this.wanted = this.#layers[index]);
    if (!layer) return;
    await Promise.all([this.#layers[0], layer].map((each) => this.#opened(each)));
    if (layer !== this.wanted) return;
    Object.assign(this, { layer, fine: null });
    for (const each of this.#layers) each.tab.ariaPressed = each === layer;
    this.#recolour();
    if (this.map.hasLayer(this.cells)) this.#refine();
  }

  /** How far a layer's colours lie from those of the layer whose range it follows. */
  #anchor(layer) {
    const [first] = this.#layers, middle = ({ range }) => (range[0] + range[1]) / 2;
    return layer.linked && first.linked ? [first, middle(layer) - middle(first)] : [layer, 0];
  }

  get look() {
    const [anchor, shift] = this.#anchor(this.layer);
    const [low, high] = this.#looks.get(anchor.label) ?? anchor.range;
    const palette = this.grey.checked ? "grey" : this.layer.palette;
    return { palette, low: low + shift, high: high + shift, log: this.layer.log };
  }

  #setRange(low, high) {
    const [anchor, shift] = this.#anchor(this.layer);
    this.#looks.set(anchor.label, low === undefined ? null : [low - shift, high - shift]);
    this.#recolour();
  }

  #recolour() {
    if (!this.layer) return;
    this.root.classList.toggle("grey", this.grey.checked);
    this.colours.show(this.layer.raster, this.look, this.layer.unit);
    this.cells.repaint();
  }

  async #refine() {
    const { layer } = this, turn = (this.turn = {});
    const json = layer && (await this.detail(layer, this.map.getBounds()));
    const fine = json && (await Raster.from(json));
    if (fine && turn === this.turn && layer === this.layer) {
      this.fine = fine;
      this.cells.repaint();
    }
  }

  #drawCells(canvas, north, west, metres) {
    if (!this.layer) return;
    // Where a cell spans many pixels, the browser's own smoothing does as well.
    const side = (canvas.width = canvas.height = (this.fine ?? this.layer.raster).cell > 6 * metres ? TILE / 2 : TILE);
    const image = new ImageData(side, side), span = TILE * metres;
    const covered = this.fine?.bounds.contains([[north - span, west], [north, west + span]]);
    for (const raster of covered ? [this.fine] : [this.layer.raster, this.fine]) {
      raster?.paint(image, north, west, span / side, this.look);
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
  }

  /** Each has a name, north and east, and perhaps a state among `MARKS`. */
  setTargets(targets) {
    this.targets = targets;
    const places = L.latLngBounds(targets.map(({ north, east }) => [north, east]));
    const area = targets.length > 1
      ? (places.getNorth() - places.getSouth()) * (places.getEast() - places.getWest()) : 0;
    this.spacing = Math.sqrt(area / targets.length) || Infinity;
    this.marks.repaint();
  }

  #drawMarks(canvas, north, west, metres) {
    const apart = this.spacing / metres, radius = Math.min(Math.max(apart / 6, 1.5), 9);
    const named = apart > NAMED_APART_PX || metres < 0.01;
    const shown = (this.targetsShown.checked ? this.targets : []).filter((target) => {
      const x = (target.east - west) / metres, y = (north - target.north) / metres;
      return x > -(named ? 70 : 12) && x < TILE + 12 && y > -12 && y < TILE + 24;
    });
    const density = devicePixelRatio > 1 || (named && this.map.getZoom() % 1) ? 2 : 1;
    canvas.width = canvas.height = shown.length && TILE * density;
    if (!shown.length) return;
    const pen = canvas.getContext("2d");
    pen.scale(density, density);
    Object.assign(pen, { font: "600 12px system-ui, sans-serif", lineJoin: "round" });
    for (const target of shown) {
      const x = (target.east - west) / metres, y = (north - target.north) / metres;
      drawMark(pen, x, y, radius, target.state);
      if (!named) continue;
      pen.setLineDash([]);
      Object.assign(pen, { strokeStyle: "#fff", lineWidth: 3, fillStyle: MARKS[target.state ?? "open"] });
      pen.strokeText(target.name, x + radius + 5, y - radius - 2);
      pen.fillText(target.name, x + radius + 5, y - radius - 2);
    }
  }

  /** The lines of `tracks_json`. */
  static async lines(json) {
    const lines = [[]], offsets = json ? await unpacked(json.offsets, Float32Array) : [];
    for (let k = 0; k < offsets.length; k += 2) {
      if (Number.isNaN(offsets[k] + offsets[k + 1])) lines.push([]);
      else lines.at(-1).push([json.north + offsets[k], json.east + offsets[k + 1]]);
    }
    return lines.filter((line) => line.length);
  }

  /** Pipes, fences and ditches. */
  async setFeatures(json) {
    this.features.setLatLngs(await MapView.lines(json)).addTo(this.map);
  }

  async #showTracks() {
    if (this.tracksShown.checked && this.#loadTracks) {
      const load = this.#loadTracks;
      this.#loadTracks = null;
      this.tracks.setLatLngs(await MapView.lines(await load()));
    }
    this.map[this.tracksShown.checked ? "addLayer" : "removeLayer"](this.tracks);
  }

  showAll() {
    const bounds = L.latLngBounds(this.targets.map(({ north, east }) => [north, east]));
    bounds.extend(this.layer?.raster.bounds).extend(this.tracks.getBounds());
    if (!bounds.isValid()) bounds.extend([0, 0]);
    this.map.fitBounds(bounds, { padding: [14, 14], maxZoom: 7, animate: false });
  }

  /** Rings a target, and brings it into view if it is not. */
  select(target, tip) {
    this.ring.unbindTooltip().remove();
    if (!target) return;
    const place = [target.north, target.east];
    this.ring.setLatLng(place).addTo(this.map);
    if (tip) {
      const text = Object.assign(document.createElement("span"), { textContent: tip });
      this.ring.bindTooltip(text, { permanent: true, direction: "top", offset: [0, -16] });
    }
    if (!this.map.getBounds().pad(-0.03).contains(place)) this.map.panTo(place, { animate: false });
  }

  #targetAt({ lat, lng }) {
    let [nearest, least] = [null, REACH_PX * 2 ** -this.map.getZoom()];
    for (const target of this.targetsShown.checked ? this.targets : []) {
      const distance = Math.hypot(target.north - lat, target.east - lng);
      if (distance < least) [nearest, least] = [target, distance];
    }
    return nearest;
  }

  #read({ lat, lng }) {
    const { layer } = this, value = this.fine?.at(lat, lng) ?? layer?.raster.at(lat, lng) ?? null;
    const span = value === null ? 0 : Math.max(Math.abs(value - layer.raster.scale.centre), layer.raster.scale.knee);
    const reading = value === null ? "" : `  ${rounded(value, span)} ${layer.unit}`;
    this.readout.textContent = `E ${lng.toFixed(2)}  N ${lat.toFixed(2)}${reading}`;
  }
}

window.MapView = MapView;

addEventListener("DOMContentLoaded", async () => {
  for (const root of document.querySelectorAll(".mapview.embedded")) {
    const { layers, targets, tracks, features } = JSON.parse(root.firstElementChild.textContent);
    const view = new MapView(root);
    // The wheel scrolls the report until the map is clicked.
    const { scrollWheelZoom } = view.map;
    scrollWheelZoom.disable();
    view.map.on("focus click", () => scrollWheelZoom.enable()).on("blur", () => scrollWheelZoom.disable());
    await view.show(layers, targets, tracks && (() => tracks));
    await view.setFeatures(features);
  }
});
