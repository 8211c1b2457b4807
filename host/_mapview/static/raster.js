// Grids as _scene.py packs them, and their colours. The scripts of this folder are joined into one.

const LEVELS = 4096;

async function unpacked(text, Type) {
  const letters = atob(text);
  const packed = new Uint8Array(letters.length);
  for (let k = 0; k < packed.length; k++) packed[k] = letters.charCodeAt(k);
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const planes = new Uint8Array(await new Response(stream).arrayBuffer());
  const size = Type.BYTES_PER_ELEMENT, count = planes.length / size;
  const bytes = new Uint8Array(planes.length);
  for (let plane = 0; plane < size; plane++) {
    for (let k = 0; k < count; k++) bytes[k * size + plane] = planes[plane * count + k];
  }
  return new Type(bytes.buffer);
}

function colourAt({ palette, low, high, log }, value) {
  const fraction = log && low > 0
    ? Math.log(Math.max(value, low) / low) / Math.log(high / low) : (value - low) / (high - low);
  const stops = PALETTES[palette];
  const place = Math.min(Math.max(fraction, 0), 1) * (stops.length - 1);
  const k = Math.min(Math.floor(place), stops.length - 2);
  return stops[k].map((part, c) => Math.round(part + (stops[k + 1][c] - part) * (place - k)));
}

/** Three digits of a value, or more where it lies far from zero for the span that matters. */
function rounded(value, span = Math.abs(value)) {
  const decimals = span ? Math.min(Math.max(2 - Math.floor(Math.log10(span)), 0), 9) : 0;
  return String(Number(value.toFixed(decimals)));
}

class Raster {
  static async from(json) {
    return Object.assign(new Raster(), json, { codes: await unpacked(json.codes, Uint16Array) });
  }

  get bounds() {
    const { south, west, cell, rows, columns } = this;
    return L.latLngBounds(
      [south - cell / 2, west - cell / 2],
      [south + (rows - 0.5) * cell, west + (columns - 0.5) * cell],
    );
  }

  value(code) {
    const { centre, knee, least, step } = this.scale;
    return centre + knee * Math.sinh(least + (code - 1) * step);
  }

  code(value) {
    const { centre, knee, least, step } = this.scale;
    return 1 + (Math.asinh((value - centre) / knee) - least) / step;
  }

  /** The nearest cell's value, or null. */
  at(north, east) {
    const row = Math.round((north - this.south) / this.cell);
    const column = Math.round((east - this.west) / this.cell);
    const code = column >= 0 && column < this.columns && this.codes[row * this.columns + column];
    return code ? this.value(code) : null;
  }

  #key;
  #colours;

  #coloured(look) {
    const key = JSON.stringify(look);
    if (key !== this.#key) {
      const bytes = new Uint8Array(4 * LEVELS).fill(255);
      for (let code = 1; code < LEVELS; code++) {
        bytes.set(colourAt(look, this.value(code)), 4 * code);
      }
      [this.#key, this.#colours] = [key, new Uint32Array(bytes.buffer)];
    }
    return this.#colours;
  }

  /** Colours the pixels of an ImageData whose top left corner is at `north`, `west`. */
  paint(image, north, west, metresPerPixel, look) {
    const { codes, rows, columns } = this, colours = this.#coloured(look);
    const { width, height } = image, pixels = new Uint32Array(image.data.buffer);
    const step = metresPerPixel / this.cell;
    const top = (north - this.south) / this.cell - step / 2;
    const left = (west - this.west) / this.cell + step / 2;
    for (let y = 0; y < height; y++) {
      const row = top - y * step;
      if (row <= -0.5 || row >= rows - 0.5) continue;
      const south = Math.max(Math.floor(row), 0), up = Math.max(row - south, 0);
      const lower = south * columns, upper = Math.min(south + 1, rows - 1) * columns;
      for (let x = 0; x < width; x++) {
        const column = left + x * step;
        if (column <= -0.5 || column >= columns - 0.5) continue;
        const first = Math.max(Math.floor(column), 0), along = Math.max(column - first, 0);
        const next = Math.min(first + 1, columns - 1);
        const a = codes[lower + first], b = codes[lower + next];
        const c = codes[upper + first], d = codes[upper + next];
        const code = a && b && c && d
          ? ((a + (b - a) * along) * (1 - up) + (c + (d - c) * along) * up + 0.5) | 0
          : up < 0.5 ? (along < 0.5 ? a : b) : along < 0.5 ? c : d;
        pixels[y * width + x] = code && colours[code];
      }
    }
  }
}
