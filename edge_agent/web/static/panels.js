// The parts of the page that are words.
import { element as el } from "../kit/page.js";
import { decimal, word } from "../kit/words.js";
import { isCar } from "./flows.js";
import { $, age, dayAndTime, kw, money, sentence, timeOfDay } from "./text.js";

// Unchanged text stays in place, for a selection and for screen readers.
function fill(selector, nodes) {
  const target = $(selector);
  if (target.textContent !== nodes.map((node) => node.textContent).join("")) target.replaceChildren(...nodes);
}

export function showNotices(state) {
  const notices = [];
  const add = (level, text) => notices.push(el("p", `notice ${level}`, text));
  for (const fault of state.faults) add("bad", word("page.out_of_date", { fault: sentence(fault) }));
  for (const text of Object.values(state.trouble)) add("bad", sentence(text));
  const ailing = Object.keys(state.devices).filter((name) => state.devices[name].problem);
  if (ailing.length) add("warn", word("page.needs_attention", { devices: ailing.join(", ") }));
  if (state.read_only) add("warn", word("page.read_only"));
  if (state.limits?.sources.length) {
    const { import_kw, export_kw, dimmed_kw } = state.limits;
    const key = dimmed_kw === null ? "page.limits" : "page.limits_dimmed";
    add("", word(key, { import: kw(import_kw), export: kw(export_kw), dimmed: kw(dimmed_kw ?? 0) }));
  }
  fill("#notices", notices);
  $("#live").textContent = state.faults.length ? word("page.not_live") : word("page.live", { time: dayAndTime(state.time) });
  $("#live").className = `badge ${state.faults.length ? "bad" : "good"}`;
}

export function showPlan({ plan, time }) {
  const steps = (plan.steps ?? []).filter((step) => new Date(step.end) > new Date(time));
  const rows = steps.map((step, index) =>
    el("li", "", el("time", "", index ? dayAndTime(step.start) : word("page.step_now")), el("span", "", sentence(step.reason))));
  fill("#steps", rows.length ? rows : [el("li", "muted", word("page.no_plan"))]);
  const warnings = (plan.warnings ?? []).map((text) => el("p", "notice warn", text));
  fill("#warnings", plan.price_note ? [...warnings, el("p", "muted", sentence(plan.price_note))] : warnings);
}

function factRow({ label, value, unit }) {
  const shown = typeof value === "number" ? decimal(+value.toFixed(1)) : value;
  return el("tr", "", el("th", "", label), el("td", "", value === null ? "–" : `${shown} ${unit ?? ""}`));
}

/** Of any kind but cars, which have a card with controls. */
export function showLoads({ loads }) {
  fill("#loads", Object.entries(loads).filter(([, load]) => !isCar(load)).map(([name, { power_kw, facts }]) => {
    const head = el("div", "line", el("h2", "", name), el("strong", "", power_kw === null ? "–" : kw(power_kw)));
    return Object.assign(el("section", "card", head, el("table", "numbers", ...facts.map(factRow))), { id: `load-${name}` });
  }));
}

export function showPool({ pool, commitments, read_only }) {
  let text = word(pool.offering ? "page.offering" : "page.not_offering");
  if (pool.connected === false) text = word("page.pool_unreached");
  if (read_only) text = word("page.pool_read_only");
  if (pool.opt_out) text = word("page.opted_out");
  else if (pool.reserve_pct) text += ` ${word("page.reserve", { percent: decimal(pool.reserve_pct) })}`;
  $("#pool-state").textContent = text;
  const rows = commitments.map(({ request_id, start, end, share_kw }) => {
    const most = share_kw.reduce((a, b) => (Math.abs(b) > Math.abs(a) ? b : a));
    const what = word(most > 0 ? "page.promised_less" : "page.promised_more", { power: kw(Math.abs(most)) });
    return el("li", "", el("time", "", `${dayAndTime(start)}–${timeOfDay(end)}`), el("span", "", what, " ", el("span", "muted", word("page.request", { id: request_id }))));
  });
  fill("#commitments", rows.length ? rows : [el("li", "muted", word("page.nothing_promised"))]);
}

export function showSavings(savings, { battery, pv }) {
  const savedBy = pv && battery ? "page.saved_by_both" : pv ? "page.saved_by_solar" : "page.saved_by_battery";
  const rows = [
    ["page.net_cost", "cost"],
    (pv || battery) && [savedBy, "saved_by_equipment"],
    battery && ["page.saved_by_planning", "saved"],
  ].filter(Boolean);
  const periods = [savings.today, savings["30_days"]];
  const row = (label, cell) => el("tr", "", el("th", "", word(label)), ...periods.map((each) => el("td", "", each ? cell(each) : "–")));
  fill("#savings tbody", [
    ...rows.map(([label, key]) => row(label, (each) => money(each[key]))),
    row("page.time_recorded", ({ hours }) => (hours < 48 ? `${decimal(+hours.toFixed(1))} h` : word("page.days", { days: Math.round(hours / 24) }))),
  ]);
  $("#against-equipment").hidden = !pv && !battery;
  $("#against-inverter").hidden = !battery;
}

function item(name, details, problem, advice) {
  return el("li", "",
    el("div", "line", el("strong", "", name), el("span", `badge ${problem ? "bad" : "good"}`, word(problem ? "page.fault" : "page.ok"))),
    el("div", "muted", details.filter(Boolean).join(" · ")), problem ? el("div", "", sentence(problem)) : null, advice ? el("div", "advice", advice) : null);
}

export function showDevices({ devices, feeds }) {
  fill("#devices ul", [
    ...Object.entries(devices).map(([name, { profile, identity, age_s, problem, advice }]) => {
      const read = age_s === null ? word("page.never_read") : problem && word("page.last_read", { age: age(age_s) });
      return item(name, [identity ?? profile, read], problem, advice);
    }),
    ...Object.entries(feeds).map(([name, feed]) => {
      const received = feed.age_s === null ? word("page.nothing_received") : word("page.received", { age: age(feed.age_s) });
      const problem = feed.trouble || (feed.has_run_out && word("page.run_out"));
      return item(word(`page.feed_${name}`), [feed.source, received, feed.licence], problem);
    }),
  ]);
}
