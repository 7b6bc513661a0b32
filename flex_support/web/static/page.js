// Building elements, polling and posting. Strings always become text, never markup.

import { word } from "./words.js";

const TIMEOUT_MS = 8000;

/** element("p", "muted", "some text", child) */
export function element(tag, classes = "", ...children) {
  const node = document.createElement(tag);
  if (classes) node.className = classes;
  node.append(...children.filter((child) => child != null));
  return node;
}

export function shape(tag, attributes, ...children) {
  const node = document.createElementNS("http://www.w3.org/2000/svg", tag);
  for (const [name, value] of Object.entries(attributes)) node.setAttribute(name, value);
  node.append(...children);
  return node;
}

/** "16:30", in the browser's time zone unless one is named. */
export function clockTime(time, timeZone) {
  return new Date(time).toLocaleTimeString(word("format.locale"), { hour: "2-digit", minute: "2-digit", timeZone });
}

/** Formats as "16:30" in every language, for calculations and for the value of an input. */
export const isoClock = (timeZone) => new Intl.DateTimeFormat("en-GB", { timeStyle: "short", timeZone });

export async function ask(path, options) {
  // Against the origin, as fetch refuses a page address that holds a login.
  const url = new URL(path, location.origin + location.pathname);
  const reply = await fetch(url, { ...options, signal: AbortSignal.timeout(TIMEOUT_MS) });
  const content = await reply.json().catch(() => undefined);
  if (!reply.ok || content === undefined) throw new Error(content?.error ?? reply.statusText);
  return content;
}

/** Resolves to the reply, or rejects with the server's explanation. */
export function post(path, content) {
  const headers = { "Content-Type": "application/json" };
  return ask(path, { method: "POST", headers, body: JSON.stringify(content) });
}

/** Calls `show` with each reply of `read`, and says so when none comes. Returns a function that polls now. */
export function poll(path, show, everyMs = 2000, read = ask) {
  const notice = document.getElementById("stale") ?? element("p", "notice bad");
  Object.assign(notice, { id: "stale", role: "alert", hidden: true });
  if (!notice.isConnected) document.body.prepend(notice);
  let timer, shownAt, latest = 0;

  async function refresh() {
    clearTimeout(timer);
    const turn = ++latest;
    const content = await read(path).catch(() => undefined);
    if (turn !== latest) return;
    if (!document.hidden) timer = setTimeout(refresh, everyMs);
    const isStale = content === undefined;
    notice.hidden = !isStale;
    document.body.classList.toggle("is-stale", isStale);
    if (isStale) {
      notice.textContent = shownAt ? word("page.no_answer_since", { time: clockTime(shownAt) }) : word("page.no_answer");
    } else {
      shownAt = Date.now();
      show(content);
    }
  }

  document.addEventListener("visibilitychange", () => document.hidden || refresh());
  refresh();
  return refresh;
}
