// The map, north up. Places are [north, east] in metres.

import { begin, caption } from "./dom.js";

const RANGES = [10, 30, 100, 300, 1000, 1, 3];
const [LOW, MIDDLE, HIGH] = [[0, 47, 179], [217, 217, 217], [200, 0, 0]];
const CLASS_COLOURS = {
  "cannot analyse": "#7a00a3",
  "likely ordnance": "#c80000",
  undecided: "#b35c00",
  "likely scrap": "#555",
};
const MOST_TRACK = 10000;
const MOST_TILES = 8192;
const MOST_LABELS = 200;

export class SurveyMap {
  constructor(canvas, followed) {
    Object.assign(this, { canvas, followed, pixelsPerMetre: 12, range: RANGES[0] });
    this.reset();
    let last = null;
    canvas.onpointerdown = (event) => (last = event.isPrimary ? event : null);
    canvas.onpointerup = canvas.onpointerleave = () => (last = null);
    canvas.onpointermove = (event) => {
      if (!last || !this.centre) return;
      const [right, down] = [event.clientX - last.clientX, event.clientY - last.clientY];
      if (this.following && Math.hypot(right, down) < 16) return; // a glove's tap is not a drag
      const [north, east] = this.centre;
      this.centre = [north + down / this.pixelsPerMetre, east - right / this.pixelsPerMetre];
      last = event;
      this.follow(false);
    };
    canvas.onwheel = (event) => this.zoom(event.deltaY < 0 ? 1.25 : 0.8);
    new ResizeObserver(() => this.draw()).observe(canvas);
  }

  reset() {
    Object.assign(this, { layers: null, picture: null, centre: null, state: {}, track: [] });
    Object.assign(this, { tiles: new Map(), tileVersion: 0 });
    this.follow(true);
  }

  get cursors() {
    return { tiles: this.tileVersion, track: this.track.at(-1)?.[0] ?? 0 };
  }

  follow(following) {
    this.followed((this.following = following));
    this.draw();
  }

  zoom(factor) {
    this.pixelsPerMetre = Math.min(Math.max(this.pixelsPerMetre * factor, 0.05), 160);
    this.draw();
  }

  nextRange() {
    this.range = RANGES[(RANGES.indexOf(this.range) + 1) % RANGES.length];
    this.palette = null;
    for (const tile of this.tiles.values()) tile.coloured = false;
    this.draw();
  }

  setLayers(layers) {
    this.layers = layers;
    if (!layers.bounds || this.picture) return;
    this.picture = Object.assign(new Image(), { src: "api/v1/background.png" });
    this.picture.onload = () => this.draw();
  }

  update(state) {
    this.state = state;
    this.track = this.track.concat(state.track).slice(-MOST_TRACK);
    for (const { row, column, version, cells } of state.tiles) {
      const key = `${row},${column}`;
      const image = this.tiles.get(key)?.image;
      this.tiles.delete(key);
      this.tiles.set(key, { row, column, image, cells: atob(cells), coloured: false });
      if (this.tiles.size > MOST_TILES) this.tiles.delete(this.tiles.keys().next().value);
      this.tileVersion = version;
    }
    this.draw();
  }

  /** The platform is no longer known to be where it was drawn. */
  lose() {
    this.update({ ...this.state, position: null, guide: null, track: [], tiles: [] });
  }

  colour(tile) {
    const { side, linear, steps } = this.layers.tile;
    this.palette ??= Array.from({ length: 256 }, (_, code) => {
      const share = (linear * Math.sinh((code - 128) / steps)) / this.range;
      const [end, depth] = [share < 0 ? LOW : HIGH, Math.min(Math.abs(share), 1)];
      return [...MIDDLE.map((middle, k) => middle + depth * (end[k] - middle)), code ? 255 : 0];
    });
    const pixels = new ImageData(side, side);
    for (let k = 0; k < side * side; k++) {
      const flipped = (side - 1 - Math.floor(k / side)) * side + (k % side);
      pixels.data.set(this.palette[tile.cells.charCodeAt(k)], 4 * flipped);
    }
    tile.image ??= Object.assign(document.createElement("canvas"), { width: side, height: side });
    tile.image.getContext("2d").putImageData(pixels, 0, 0);
    tile.coloured = true;
  }

  draw() {
    const surface = begin(this.canvas);
    const { position, guide, station, targets = [] } = this.state;
    if (position && (this.following || !this.centre)) this.centre = [position.north, position.east];
    this.centre ??= this.track.at(-1)?.slice(1, 3);
    if (!surface || !this.layers || !this.centre) return;
    const { pen, width, height } = surface;
    const scale = this.pixelsPerMetre;
    const at = ([north, east]) => [
      width / 2 + (east - this.centre[1]) * scale,
      height / 2 - (north - this.centre[0]) * scale,
    ];
    const view = { ...surface, at, labels: 0 };
    if (this.picture?.naturalWidth) {
      pen.globalAlpha = 0.6;
      pen.imageSmoothingEnabled = true;
      pen.drawImage(this.picture, ...box(at, this.layers.bounds));
      pen.globalAlpha = 1;
    }
    pen.imageSmoothingEnabled = false;
    const size = this.layers.tile.side * this.layers.tile.cell_m;
    for (const tile of this.tiles.values()) {
      const edges = [tile.row, tile.column, tile.row + 1, tile.column + 1].map((n) => n * size);
      const [x, y, across, down] = box(at, edges);
      if (x > width || y > height || x + across < 0 || y + down < 0) continue;
      if (!tile.coloured) this.colour(tile);
      pen.drawImage(tile.image, x, y, across, down);
    }
    for (const shape of this.layers.shapes) drawShape(view, shape, "#7a00a3", 3);
    this.layers.plan.forEach((line, index) => {
      const active = index === guide?.index;
      drawShape(view, line, active ? "#007a2a" : "#555", active ? 4 : 1, active ? [] : [8, 6]);
    });
    pen.beginPath();
    for (const [, north, east, joined] of this.track) pen[joined ? "lineTo" : "moveTo"](...at([north, east]));
    Object.assign(pen, { strokeStyle: "#000", lineWidth: 1.5 });
    pen.stroke();
    targets.forEach((target, index) => drawTarget(view, target, index + 1));
    if (position) drawPlatform(view, position);
    for (const source of station?.sources ?? []) drawSource(view, source);
    drawScale(view, scale);
  }
}

function box(at, [south, west, north, east]) {
  const [[left, top], [right, bottom]] = [at([north, west]), at([south, east])].map((corner) =>
    corner.map(Math.round),
  );
  return [left, top, right - left, bottom - top];
}

function drawShape(view, { label, points }, colour, lineWidth, dashes = []) {
  if (!points.length) return;
  const { pen, at, width, height } = view;
  const [x, y] = at(points[0]);
  pen.beginPath();
  if (points.length === 1) pen.rect(x - 5, y - 5, 10, 10);
  else for (const point of points) pen.lineTo(...at(point));
  Object.assign(pen, { strokeStyle: colour, lineWidth });
  pen.setLineDash(dashes);
  pen.stroke();
  pen.setLineDash([]);
  const seen = x > 0 && x < width && y > 0 && y < height;
  if (label && seen && view.labels++ < MOST_LABELS) caption(pen, label, x, y + 22, "center");
}

function drawTarget({ pen, at }, { north, east, down, rough }, number) {
  const [x, y] = at([north, east]);
  pen.beginPath();
  pen.arc(x, y, 9, 0, 2 * Math.PI);
  Object.assign(pen, { fillStyle: "#ff7a00", strokeStyle: "#000", lineWidth: 3 });
  pen.fill();
  pen.stroke();
  caption(pen, `T${number}: ${rough ? "≈" : ""}${down.toFixed(1)} m`, x + 14, y + 5);
}

function drawSource({ pen, at }, source) {
  if (source.north === undefined) return;
  const [x, y] = at([source.north, source.east]);
  pen.beginPath();
  for (const [right, down] of [[0, -8], [8, 0], [0, 8], [-8, 0]]) pen.lineTo(x + right, y + down);
  pen.closePath();
  Object.assign(pen, { fillStyle: CLASS_COLOURS[source.class], strokeStyle: "#fff", lineWidth: 2 });
  pen.fill();
  pen.stroke();
}

function drawPlatform({ pen, at }, { north, east, heading }) {
  pen.save();
  pen.translate(...at([north, east]));
  pen.rotate(((heading ?? 0) * Math.PI) / 180);
  pen.beginPath();
  if (heading === null) pen.arc(0, 0, 11, 0, 2 * Math.PI);
  else for (const corner of [[0, -22], [14, 12], [0, 3], [-14, 12]]) pen.lineTo(...corner);
  pen.closePath();
  Object.assign(pen, { fillStyle: "#ffd400", strokeStyle: "#000", lineWidth: 3 });
  pen.fill();
  pen.stroke();
  pen.restore();
}

function drawScale({ pen, width, height }, scale) {
  const decade = 10 ** Math.floor(Math.log10(160 / scale));
  const metres = [5, 2, 1].map((step) => step * decade).find((each) => each * scale <= 160);
  pen.fillStyle = "#000";
  pen.fillRect(width - 12 - metres * scale, height - 16, metres * scale, 6);
  caption(pen, `${metres} m   N ↑`, width - 12, height - 24, "right");
}
