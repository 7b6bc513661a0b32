// The live power flows: each part of the home on a spoke around its connection.
import { element as el, shape as svg } from "../kit/page.js";
import { word } from "../kit/words.js";
import { kw } from "./text.js";

const IDLE_KW = 0.05;
const HUB = [180, 138];
export const COLOURS = { pv: "yellow", grid: "blue", load: "orange", battery: "green", ev: "purple", other: "teal" };
const ICONS = {
  pv: "M-5 0a5 5 0 1 0 10 0a5 5 0 1 0-10 0M0-11v3M0 8v3M-11 0h3M8 0h3M-8-8l2 2M6 6l2 2M8-8l-2 2M-6 6l-2 2",
  grid: "M-7 11L0-11L7 11M-8-5H8M-10 1H10M-5 5L7 11M5 5L-7 11",
  load: "M-11 0L0-10L11 0M-8-2V10H8V-2M-2 10V3H2V10",
  battery: "M-11-6H8V6H-11ZM11-2V2M-7-2V2M-3-2V2",
  ev: "M-11 6V0L-7-7H7L11 0V6ZM-11 0H11M-7 6V9M7 6V9M-7 3h1M6 3h1",
  other: "M-4-11V-5M4-11V-5M-8-5H8V-1A8 7 0 0 1-8-1ZM0 6V11",
};

export const isCar = (load) => load.kind === "car";
const total = (values) => (values.includes(null) ? null : values.reduce((a, b) => a + b, 0));
const way = (power, positive, negative = "page.idle") =>
  word(power === null ? "page.no_reading" : Math.abs(power) < IDLE_KW ? "page.idle" : power > 0 ? positive : negative);

// `inward` is the power that flows towards the hub.
function parts({ flows, equipment, loads }) {
  const drawn = (some) => total(some.map((load) => load.power_kw));
  const all = Object.values(loads), others = all.filter((load) => !isCar(load));
  const grid = flows.grid_kw, pv = total(Object.values(flows.pv_kw));
  const controlled = drawn(all), cars = drawn(all.filter(isCar)), other = drawn(others);
  const battery = equipment.battery ? flows.battery_kw : 0;
  const load = [grid, pv, controlled, battery].includes(null) ? null : Math.max(grid + pv - controlled - battery, 0);
  const out = (power) => (power === null ? null : -power);
  const isEmpty = Object.values(flows.wallbox_state).every((state) => state === "no_car");
  const soc = flows.battery_soc_pct;
  const batteryName = soc === null ? word("page.battery") : word("page.battery_at", { percent: Math.round(soc) });
  const below = [
    equipment.battery && { key: "battery", name: batteryName, inward: out(battery), note: way(battery, "page.charging", "page.discharging") },
    all.some(isCar) && { key: "ev", name: word("page.car"), inward: out(cars), note: isEmpty ? word("page.not_plugged_in") : way(cars, "page.charging") },
    others.length > 0 && { key: "other", name: word("page.other_loads"), inward: out(other), note: way(other, "page.using") },
  ].filter(Boolean);
  // A row of three is so wide that it must keep clear of the words under grid and house.
  const place = (index) => [HUB[0] + 116 * (index - (below.length - 1) / 2), below.length > 2 ? 268 : 244];
  return [
    { key: "grid", name: word("page.grid"), at: [48, 138], inward: grid, note: way(grid, "page.buying", "page.feeding_in") },
    { key: "load", name: word("page.house"), at: [312, 138], inward: out(load), note: way(load, "page.using") },
    equipment.pv && { key: "pv", name: word("page.solar"), at: [180, 34], inward: pv, note: way(pv, "page.producing", "page.standby"), beside: true },
    ...below.map((part, index) => ({ ...part, at: place(index) })),
  ].filter(Boolean);
}

function spoke({ key, name, at: [x, y], inward, note, beside }) {
  const size = Math.abs(inward ?? 0);
  const motion = size < IDLE_KW ? "idle" : inward > 0 ? "inward" : "outward";
  const angle = (Math.atan2(HUB[1] - y, HUB[0] - x) * 180) / Math.PI + (inward > 0 ? 0 : 180);
  const middle = [x + 0.62 * (HUB[0] - x), y + 0.62 * (HUB[1] - y)];
  const text = beside ? { x: x + 38, "text-anchor": "start" } : { x, "text-anchor": "middle" };
  const top = beside ? y - 12 : y + 44;
  return svg("g", { class: `spoke ${COLOURS[key]} ${motion}`, id: `flow-${key}` },
    svg("path", { class: "wire", d: `M${x} ${y}L${HUB}`, "stroke-width": 2 + Math.min(size, 8) / 2 }),
    svg("path", { class: "arrow", d: "M-7-9L9 0L-7 9Z", transform: `translate(${middle}) rotate(${angle})` }),
    svg("circle", { cx: x, cy: y, r: 27 }),
    svg("path", { class: "icon", d: ICONS[key], transform: `translate(${x} ${y}) scale(1.25)` }),
    svg("text", { ...text, y: top, class: "name" }, name),
    svg("text", { ...text, y: top + 19, class: "value" }, inward === null ? "–" : kw(size)),
    svg("text", { ...text, y: top + 34, class: "note" }, note));
}

export function showFlows(target, state) {
  if (!state.flows) return target.replaceChildren(el("p", "muted", word("page.no_reading_yet")));
  const all = parts(state);
  const top = state.equipment.pv ? 0 : 95;
  const bottom = Math.max(230, ...all.map((part) => part.at[1] + 86));
  target.replaceChildren(svg("svg", { viewBox: `0 ${top} 360 ${bottom - top}` },
    ...all.map(spoke), svg("circle", { class: "hub", cx: HUB[0], cy: HUB[1], r: 7 })));
}
