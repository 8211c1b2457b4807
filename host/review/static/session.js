// The result as the server last told it, and orders that change it.

import { get, post } from "./api.js";
import { $, write } from "./dom.js";

const PATIENCE_MS = 120000;

export const state = { targets: [] };

export const ask = (route, query) => get(route, query, PATIENCE_MS);

export function make(tag, text = "", properties = {}) {
  return Object.assign(document.createElement(tag), { textContent: text }, properties);
}

let fading;

export function tell(text, ok = false) {
  const toast = $("#toast");
  write(toast, text[0].toUpperCase() + text.slice(1));
  toast.className = ok ? "good" : "bad";
  toast.hidePopover();
  toast.showPopover(); // above any dialog
  clearTimeout(fading);
  fading = setTimeout(() => toast.hidePopover(), ok ? 4000 : 9000);
}

/** Resolves to the server's answer once the order is on its disk, or to null, having said why. */
export async function order(action, values = {}) {
  const unanswered = "not saved: the server does not answer";
  const reply = await post("order", { revision: state.revision, action, ...values }, unanswered);
  if (!reply.ok) return tell(reply.text) ?? null;
  if (reply.changed) {
    const known = new Map(state.targets.map((target) => [target.name, target]));
    for (const name of reply.gone) known.delete(name);
    for (const target of reply.changed) {
      known.set(target.name, Object.assign(known.get(target.name) ?? {}, target));
    }
    Object.assign(state, { targets: [...known.values()], proposed: reply.proposed, origin: reply.origin });
  }
  return reply;
}

let queue = Promise.resolve();

/** Jobs run one after another, so that orders reach the server as they were given. */
export function inTurn(job) {
  return (queue = queue.then(job).catch((error) => tell(error.message)));
}
