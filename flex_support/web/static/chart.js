// Time charts in SVG, drawn at the box's own size so that the text stays readable.

import { clockTime, element, isoClock, shape } from "./page.js";
import { decimal, word } from "./words.js";

const MINUTE_MS = 60_000;
const TICK_MINUTES = [15, 30, 60, 120, 180, 360, 720, 1440];
const MARGIN = { left: 42, right: 20, top: 22, bottom: 22 };
const drawn = new WeakMap();
const resizes = new ResizeObserver((entries) => {
  for (const { target } of entries) {
    if (!target.isConnected) resizes.unobserve(target);
    else if (target.clientWidth !== drawn.get(target).width) {
      requestAnimationFrame(() => timeChart(target, drawn.get(target).chart));
    }
  }
});

/**
 * chart: { series, unit, title, now?, from?, to?, timeZone?, height? }
 * series: { label?, colour, points, stepMs?, dashed? }
 * A point is [time, value] for a line, or [time, low, high] for a band; null leaves a gap.
 * With stepMs, each point holds for that long. Times are ISO text or milliseconds.
 * Colours are the stylesheet's classes: blue, orange, green, red, purple, yellow, teal, grey.
 */
export function timeChart(box, chart) {
  if (!drawn.has(box)) resizes.observe(box);
  const width = box.clientWidth, height = chart.height ?? 220;
  drawn.set(box, { chart, width });
  box.classList.add("chart");
  const from = ms(chart.from ?? NaN), to = ms(chart.to ?? NaN);
  const series = chart.series.map((each) => ({ ...each, runs: runsOf(each, from, to) }));
  const points = series.flatMap((each) => each.runs.flat());
  if (!points.length) return box.replaceChildren(element("p", "muted", word("page.chart_empty")));

  const times = points.map(([time]) => time);
  const first = from || Math.min(...times), last = to || Math.max(...times, first + MINUTE_MS);
  const levels = valueTicks(points.flatMap(([, ...values]) => values), height);
  const right = Math.max(width, 200) - MARGIN.right, bottom = height - MARGIN.bottom;
  const x = scale(first, last, MARGIN.left, right);
  const y = scale(levels[0], levels.at(-1), bottom, MARGIN.top);

  const svg = shape("svg", { height, role: "img", "aria-label": chart.title ?? chart.unit ?? "" });
  const rule = (kind, x1, y1, x2, y2) => svg.append(shape("line", { class: kind, x1, y1, x2, y2 }));
  const label = (text, x, y, anchor) => svg.append(shape("text", { x, y, "text-anchor": anchor }, text));
  label(chart.unit ?? "", 0, 11, "start");
  for (const level of levels) {
    rule(level ? "rule" : "zero", MARGIN.left, y(level), right, y(level));
    label(valueText(level), MARGIN.left - 6, y(level) + 4, "end");
  }
  for (const time of timeTicks(first, last, (right - MARGIN.left) / 56, chart.timeZone)) {
    rule("rule", x(time), MARGIN.top, x(time), bottom + 3);
    label(tickText(time, chart.timeZone), x(time), height - 5, "middle");
  }
  for (const each of series) {
    const d = each.runs.map((run) => outline(run, x, y)).join("");
    svg.append(shape("path", { class: look(each), d }));
  }
  const now = ms(chart.now ?? NaN);
  if (first <= now && now <= last) {
    rule("now", x(now), MARGIN.top - 6, x(now), bottom);
    label(word("page.chart_now"), x(now), 11, "middle");
  }
  const keys = series.filter((each) => each.label && each.runs.length);
  const key = (each) => element("span", "", element("i", look(each)), each.label);
  box.replaceChildren(svg, element("div", "legend", ...keys.map(key)));
}

const ms = (time) => new Date(time).getTime();
const scale = (a, b, c, d) => (value) => +(c + ((value - a) / (b - a)) * (d - c)).toFixed(1);

function look({ points, colour = "blue", dashed }) {
  return `${points[0]?.length === 3 ? "band" : "line"} ${colour}${dashed ? " dashed" : ""}`;
}

/** The stretches without a gap, cut to the limits. A limit that is NaN cuts nothing. */
function runsOf({ points, stepMs = 0 }, from, to) {
  const runs = [[]];
  for (const [time, ...values] of points) {
    const start = ms(time), end = start + stepMs;
    const isOutside = stepMs ? end <= from || start >= to : start < from || start > to;
    const isShown = !isOutside && values.every(Number.isFinite);
    if (!isShown || (stepMs && runs.at(-1).at(-1)?.[0] < start)) runs.push([]);
    if (!isShown) continue;
    runs.at(-1).push([start < from ? from : start, ...values]);
    if (stepMs) runs.at(-1).push([end > to ? to : end, ...values]);
  }
  return runs.filter((run) => run.length);
}

function outline(run, x, y) {
  const edge = (column) => run.map((point) => `${x(point[0])} ${y(point[column])}`);
  return run[0].length === 3
    ? `M${[...edge(1), ...edge(2).reverse()].join("L")}Z`
    : `M${edge(1).join("L")}`;
}

function valueTicks(values, height) {
  const low = Math.min(0, ...values), high = Math.max(low > -0.01 ? 0.01 : 0, ...values);
  const rough = (high - low) / Math.max(2, height / 45);
  const decade = 10 ** Math.floor(Math.log10(rough));
  const step = decade * [1, 2, 5, 10].find((factor) => factor * decade >= rough);
  const lowest = Math.floor(low / step), count = Math.ceil(high / step) - lowest + 1;
  return Array.from({ length: count }, (_, index) => (lowest + index) * step || 0);
}

function valueText(value) {
  const notation = Math.abs(value) >= 1000 ? "compact" : "standard";
  return decimal(value.toLocaleString("en", { notation, maximumSignificantDigits: 3 }));
}

/** Round times of the local day, whatever the zone's offset. */
function timeTicks(first, last, room, timeZone) {
  const spanMinutes = (last - first) / MINUTE_MS, quarter = 15 * MINUTE_MS;
  const every = TICK_MINUTES.find((minutes) => spanMinutes / minutes <= room) ?? 1440;
  const format = isoClock(timeZone);
  const ticks = [];
  for (let time = Math.ceil(first / quarter) * quarter; time <= last; time += quarter) {
    const [hour, minute] = format.format(time).split(":").map(Number);
    if ((60 * hour + minute) % every === 0) ticks.push(time);
  }
  return ticks;
}

function tickText(time, timeZone) {
  if (isoClock(timeZone).format(time) !== "00:00") return clockTime(time, timeZone);
  return new Date(time).toLocaleDateString(word("format.locale"), { weekday: "short", timeZone });
}
