// Talking to the server.

const PATIENCE_MS = 2500;
const ORDER_PATIENCE_MS = 35000;
const UNANSWERED = "no answer from the recorder; see the log for whether it was done";

export async function get(route, query = {}, patienceMs = PATIENCE_MS) {
  const url = `api/v1/${route}?${new URLSearchParams(query)}`;
  const reply = await fetch(url, { signal: AbortSignal.timeout(patienceMs) });
  if (reply.status === 401) location.reload();
  if (!reply.ok) throw new Error((await reply.json().catch(() => ({}))).text ?? reply.statusText);
  return reply.json();
}

/** Resolves to {ok, text}, whatever happens. */
export async function post(route, values, unanswered = UNANSWERED) {
  try {
    const reply = await fetch(`api/v1/${route}`, {
      method: "POST",
      headers: { "Content-Type": "application/json" },
      body: JSON.stringify(values),
      signal: AbortSignal.timeout(ORDER_PATIENCE_MS),
    });
    return await reply.json();
  } catch {
    return { ok: false, text: unanswered };
  }
}

/** Runs `job` again each time it has ended, so that a slow link never builds a queue. */
export async function repeat(job, pauseMs, failed = () => {}) {
  for (;;) {
    if (!document.hidden) await job().catch(failed);
    await new Promise((resolve) => setTimeout(resolve, pauseMs));
  }
}
