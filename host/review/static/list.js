// The sortable list. Only the rows in view exist.

import { $ } from "./dom.js";
import { make, state } from "./session.js";

export const needsCheck = (target) => target.origin === "lost" || target.changed;

const FILTERS = {
  all: () => true,
  open: (target) => !target.verdict,
  dig: (target) => target.verdict !== "rejected",
  rejected: (target) => target.verdict === "rejected",
  check: needsCheck,
};
const SIGNS = { accepted: "✓", rejected: "✕" };

function shown(value, { decimals, factor = 1 }) {
  if (typeof value !== "number") return value ?? "";
  return decimals === undefined ? MapView.rounded(value, 10 * Math.abs(value)) : (factor * value).toFixed(decimals);
}

export class List {
  rows = [];
  #sort = { column: 1, sign: 1 };

  constructor(choose) {
    this.choose = choose;
    $("#scroller").onscroll = () => this.draw();
    $("#filter").onchange = ({ target }) => {
      target.blur();
      this.arrange();
      if (!this.rows.includes(this.chosen) && this.rows.length) choose(this.rows[0]);
    };
    new ResizeObserver(() => this.draw()).observe($("#scroller"));
  }

  get #height() {
    return parseFloat(getComputedStyle(document.documentElement).getPropertyValue("--row"));
  }

  arrange() {
    const { column, sign } = this.#sort;
    const places = new Map(state.targets.map((target, index) => [target, index]));
    const key = (target) => [target.verdict ?? "", places.get(target), ...target.values][column];
    this.rows = state.targets
      .filter(FILTERS[$("#filter").value])
      .map((target) => [key(target), target])
      .sort(([a], [b]) => (a === null) - (b === null) || sign * ((a > b) - (a < b)))
      .map(([, target]) => target);
    const columns = [{ label: "✓", unit: "" }, { label: "No.", unit: "" }, ...state.columns];
    $("#head").replaceChildren(...columns.map(({ key, label, unit }, index) => {
      const arrow = index === column ? (sign > 0 ? "▴" : "▾") : "";
      return make("button", `${label}\n${unit}${arrow} `.replace(/(?<!\n) $/, ""), {
        className: key === "class" ? "text" : "",
        ariaSort: arrow ? (sign > 0 ? "ascending" : "descending") : null,
        onclick: () => {
          this.#sort = { column: index, sign: index === column ? -sign : 1 };
          this.arrange();
          $("#scroller").scrollTop = 0;
        },
      });
    }));
    this.draw();
  }

  /** The target so many rows from the chosen one; or the first, if that is not listed. */
  beside(step) {
    const index = this.rows.indexOf(this.chosen);
    return this.rows[index < 0 ? 0 : index + step];
  }

  show(target) {
    this.chosen = target;
    const scroller = $("#scroller"), height = this.#height, top = this.rows.indexOf(target) * height;
    if (top >= 0) {
      const least = top + Math.min(2 * height, scroller.clientHeight) - scroller.clientHeight;
      scroller.scrollTop = Math.min(Math.max(scroller.scrollTop, least), top);
    }
    this.draw();
  }

  draw() {
    const { scrollTop, clientHeight } = $("#scroller"), height = this.#height;
    const first = Math.max(Math.floor(scrollTop / height) - 5, 0);
    const visible = this.rows.slice(first, first + Math.ceil(clientHeight / height) + 10);
    $("#rows").style.height = `${this.rows.length * height}px`;
    $("#rows").replaceChildren(...visible.map((target, index) => {
      const row = make("div", "", {
        className: `row ${target.verdict ?? ""} ${needsCheck(target) ? "check" : ""}`,
        role: "option", ariaSelected: target === this.chosen, title: target.note,
        onclick: () => this.choose(target),
      });
      row.style.top = `${(first + index) * height}px`;
      row.append(
        make("span", (SIGNS[target.verdict] ?? "") + (needsCheck(target) ? "!" : target.note && "✎")),
        make("span", target.name),
        ...state.columns.map((column, k) =>
          make("span", shown(target.values[k], column), { className: column.key === "class" ? "text" : "" })),
      );
      return row;
    }));
  }
}
