// The dialog of exports.

import { $, write } from "./dom.js";
import { inTurn, make, order, state, tell } from "./session.js";

export function showExports() {
  const open = state.targets.filter((target) => !target.verdict).length;
  write($("#export-note"), [
    "The dig sheet and the stake-out files hold every target that is not rejected.",
    open ? `${open.toLocaleString("en")} of them are not reviewed.` : "",
    state.proposed ? "The masks have changed, and the survey has not been processed with them." : "",
  ].join(" "));
  $("#files").replaceChildren(...state.exports.map(({ kind, file, title, global }) => {
    const link = make("a", title, file.endsWith(".html") ? { target: "_blank" } : { download: file });
    if (!global || state.frame || state.origin) link.href = `export/${kind}`;
    link.append(make("span", file));
    return link;
  }));
  $("#origin").hidden = !!state.frame;
  for (const [name, value] of Object.entries(state.origin ?? {})) $("#origin").elements[name].value = value;
  if (!$("#exports").open) $("#exports").showModal();
}

$("#origin").onsubmit = (event) => {
  event.preventDefault();
  const origin = Object.fromEntries(new FormData(event.target));
  inTurn(async () => {
    if (!(await order("origin", { origin }))) return;
    tell("the grid's place is saved", true);
    showExports();
  });
};
