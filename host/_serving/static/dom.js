// Text enters the page through `write` alone, so nobody's words can become markup.

export const $ = (selector) => document.querySelector(selector);

export function write(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** A cleared context in CSS pixels, or null while the canvas is not shown. */
export function begin(canvas) {
  const { clientWidth: width, clientHeight: height } = canvas;
  if (!width || !height) return null;
  const size = [width, height].map((side) => Math.round(side * devicePixelRatio));
  if (canvas.width !== size[0] || canvas.height !== size[1]) [canvas.width, canvas.height] = size;
  const pen = canvas.getContext("2d");
  pen.setTransform(devicePixelRatio, 0, 0, devicePixelRatio, 0, 0);
  pen.clearRect(0, 0, width, height);
  pen.font = "700 15px system-ui, sans-serif";
  pen.lineJoin = "round";
  return { pen, width, height };
}

/** Black text with a white edge, legible over anything. */
export function caption(pen, text, x, y, align = "left") {
  Object.assign(pen, { textAlign: align, strokeStyle: "#fff", fillStyle: "#000", lineWidth: 4 });
  pen.strokeText(text, x, y);
  pen.fillText(text, x, y);
}
