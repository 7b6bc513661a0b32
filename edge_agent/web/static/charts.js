// The last twelve hours as recorded, and the coming day as planned.
import { timeChart } from "../kit/chart.js";
import { word } from "../kit/words.js";
import { COLOURS, isCar } from "./flows.js";
import { $ } from "./text.js";

const SLOT_MS = 15 * 60_000;

export function showCharts({ start, measured, forecast, plan, pool, band_level }, state) {
  const { equipment, time: now, timezone: timeZone } = state;
  const from = Date.parse(start), to = from + measured.grid.length * SLOT_MS;
  const series = (label, colour, ...columns) => ({
    label, colour, stepMs: SLOT_MS,
    points: (columns[0] ?? []).map((_, slot) => [from + slot * SLOT_MS, ...columns.map((each) => each[slot])]),
  });
  // Means drawn through the middle of their slots, which is calmer than steps.
  const smooth = ({ points, ...rest }) =>
    ({ ...rest, stepMs: 0, points: points.map(([time, ...values]) => [time + SLOT_MS / 2, ...values]) });
  const draw = (id, title, unit, all, height = 190) =>
    timeChart($(id), { title, unit, series: all.filter(Boolean), now, from, to, timeZone, height });

  const area = (label, colour, values) => values && series(label, colour, values.map(() => 0), values);
  const pastThenPlan = (key) => measured[key].map((value, slot) => value ?? plan[key]?.[slot]);
  draw("#plan-chart", word("page.plan_chart"), "kW", [
    equipment.wallboxes.length > 0 && area(word("page.car"), COLOURS.ev, pastThenPlan("ev")),
    !Object.values(state.loads).every(isCar) && area(word("page.other_loads"), COLOURS.other, pastThenPlan("other")),
    equipment.battery && area(word("page.battery_power"), COLOURS.battery, pastThenPlan("battery")),
    series(word("page.grid_power"), COLOURS.grid, pastThenPlan("grid")),
  ], 220);
  const varies = new Set(plan.price?.filter(Number.isFinite)).size > 1;
  $("#price-chart").hidden = !varies;
  if (varies) draw("#price-chart", word("page.price"), word("page.per_kwh"), [series(word("page.price"), "grey", plan.price)], 110);

  for (const [key, id, title] of [["pv", "#pv-chart", "page.solar_chart"], ["load", "#house-chart", "page.house_chart"]]) {
    if (key === "pv" && !equipment.pv) continue;
    draw(id, word(title), "kW", [
      smooth(series(word("page.likely_range", { percent: 100 * band_level }), COLOURS[key], forecast[`${key}_low`], forecast[`${key}_high`])),
      { ...smooth(series(word("page.forecast"), "grey", forecast[key])), dashed: true },
      smooth(series(word("page.measured"), COLOURS[key], measured[key])),
    ]);
  }
  if (state.pool) {
    draw("#pool-chart", word("page.pool_chart"), "kW", [
      area(word("page.could_draw_less"), "green", pool.up),
      area(word("page.could_draw_more"), "blue", pool.down?.map((value) => value && -value)),
      series(word("page.promised"), "red", pool.promised),
    ]);
  }
}
