// The chosen target against its data.

import { $, write } from "./dom.js";
import { ask, make, state } from "./session.js";

const SIDE = 240;

let shown = null;
let turn = 0;
let asking = Promise.resolve();

export function showVerdict(target) {
  write($("#name"), target ? `Target ${target.name}` : state.targets.length ? "No target chosen" : "No targets");
  write($("#verdict"), target ? target.verdict ?? "not reviewed" : "");
  $("#verdict").className = { accepted: "good", rejected: "bad" }[target?.verdict] ?? "";
  $("#decision").disabled = !target;
}

export async function showEvidence(target, view) {
  const own = ++turn, root = $("#evidence");
  root.ariaBusy = true;
  await asking.catch(() => {}); // a key that is held down asks only for where it stops
  if (own !== turn) return;
  const detail = target
    ? await (asking = ask("target", { name: target.name, revision: state.revision }))
    : { panels: [], charts: [], cautions: [], facts: {} };
  for (const panel of detail.panels) panel.raster = await MapView.Raster.from(panel.raster);
  const charts = detail.charts.map((svg) =>
    make("img", "", { src: `data:image/svg+xml,${encodeURIComponent(svg)}`, alt: "A chart of the fit" }));
  await Promise.all(charts.map((chart) => chart.decode()));
  if (own !== turn) return;
  shown = { target, ...detail };
  paintPanels(view);
  $("#charts").replaceChildren(...charts);
  $("#cautions").replaceChildren(...detail.cautions.map((text) => make("p", text, { className: "caution" })));
  $("#facts").replaceChildren(
    ...Object.entries(detail.facts).flatMap(([label, text]) => [make("dt", label), make("dd", text)]));
  const { panels, reach, span } = detail;
  write($("#key"), panels.length
    ? `Maps are ${(2 * reach).toFixed(1)} m wide, and span ± ${MapView.rounded(span)} ${state.unit}.`
      + (charts.length ? " Dots are readings, and the line is the model." : "")
    : "");
  root.ariaBusy = false;
}

export function paintPanels(view) {
  if (!shown) return;
  const { target, panels, reach, span } = shown, metres = (2 * reach) / SIDE;
  const near = (other) => Math.max(Math.abs(other.north - target.north), Math.abs(other.east - target.east)) < reach;
  const neighbours = panels.length ? view.targets.filter(near) : [];
  $("#panels").replaceChildren(...panels.map(({ label, raster, middle }) => {
    const canvas = make("canvas", "", { width: SIDE, height: SIDE }), pen = canvas.getContext("2d");
    const image = pen.createImageData(SIDE, SIDE), [top, left] = [target.north + reach, target.east - reach];
    const palette = view.grey.checked ? "grey" : "diverging";
    raster.paint(image, top, left, metres, { palette, low: middle - span, high: middle + span });
    pen.putImageData(image, 0, 0);
    for (const other of neighbours) {
      const radius = other.name === target.name ? 13 : 6;
      MapView.drawMark(pen, (other.east - left) / metres, (top - other.north) / metres, radius, other.state);
    }
    const figure = make("figure");
    figure.append(make("figcaption", label), canvas);
    return figure;
  }));
}
