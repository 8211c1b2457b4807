// The colour range: two handles over the layer's histogram, and a box to type each limit in.

function element(tag, parent, properties = {}) {
  return parent.appendChild(Object.assign(document.createElement(tag), properties));
}

class ColourBar {
  /** `changed(low, high)` is called as the user drags or types, and without them to reset. */
  constructor(parent, changed) {
    this.root = element("div", parent, { className: "colourbar" });
    const box = (ariaLabel) => element("input", this.root, { inputMode: "decimal", ariaLabel });
    this.boxes = [box("Lowest colour's value")];
    const track = element("div", this.root, { title: "Drag the ends; double-click to reset" });
    this.boxes.push(box("Highest colour's value"));
    this.unit = element("span", this.root);
    this.canvas = element("canvas", track, { width: 240, height: 30 });
    this.handles = [element("i", track), element("i", track)];

    const set = (end, value) => {
      const limits = [this.look.low, this.look.high];
      limits[end] = value;
      if (Number.isFinite(value) && limits[0] < limits[1]) changed(...limits);
      else this.show(this.raster, this.look, this.unit.textContent);
    };
    this.boxes.forEach((input, end) => {
      input.onchange = () => set(end, parseFloat(input.value.replace(",", ".")));
    });
    const valueAt = ({ clientX }) => {
      const { left, width } = track.getBoundingClientRect();
      return this.raster.value(1 + (LEVELS - 2) * Math.min(Math.max((clientX - left) / width, 0), 1));
    };
    track.onpointerdown = (event) => {
      const place = (value) => this.raster.code(value);
      const end = +(2 * place(valueAt(event)) > place(this.look.low) + place(this.look.high));
      track.setPointerCapture(event.pointerId);
      track.onpointermove = (move) => set(end, valueAt(move));
    };
    track.onlostpointercapture = () => (track.onpointermove = null);
    track.ondblclick = () => changed();
  }

  show(raster, look, unit) {
    const { width, height } = this.canvas;
    if (raster !== this.raster) {
      this.counts = new Float32Array(width);
      for (const code of raster.codes) if (code) this.counts[((code * width) / LEVELS) | 0]++;
    }
    Object.assign(this, { raster, look });
    const pen = this.canvas.getContext("2d"), most = Math.max(...this.counts, 1);
    pen.clearRect(0, 0, width, height);
    this.counts.forEach((count, x) => {
      pen.fillStyle = `rgb(${colourAt(look, raster.value(((x + 0.5) * LEVELS) / width))})`;
      pen.fillRect(x, height - 12, 1, 12);
      pen.fillStyle = "#8c959f";
      pen.fillRect(x, height - 12, 1, -(height - 12) * Math.sqrt(count / most));
    });
    [look.low, look.high].forEach((value, end) => {
      this.boxes[end].value = rounded(value, look.log ? value : look.high - look.low);
      const fraction = Math.min(Math.max(raster.code(value) / LEVELS, 0), 1);
      this.handles[end].style.left = `${100 * fraction}%`;
    });
    this.unit.textContent = unit;
  }
}
