import { ask, poll } from "../kit/page.js";
import { useCatalogue, word } from "../kit/words.js";
import { showCharts } from "./charts.js";
import { showCars, showPoolChoice } from "./controls.js";
import { showFlows } from "./flows.js";
import { showDevices, showLoads, showNotices, showPlan, showPool, showSavings } from "./panels.js";
import { $, useZone } from "./text.js";

let state, catalogue, refreshCharts;

function wordMarkup(root) {
  for (const node of root.querySelectorAll("[data-text]")) node.textContent = word(node.dataset.text);
  for (const node of root.querySelectorAll("[data-label]")) node.setAttribute("aria-label", word(node.dataset.label));
}

// Nothing can be shown without the catalogue, so its failure counts as the state's, and is retried.
async function readState(path) {
  if (!catalogue) {
    catalogue = useCatalogue(await ask("api/texts"));
    document.documentElement.lang = word("format.locale");
    [document, $("#car-template").content].forEach(wordMarkup);
  }
  return ask(path);
}

function showSeries(series) {
  showCharts(series, state);
  showSavings(series.savings, state.equipment);
}

const refresh = poll("api/state", (latest) => {
  state = latest;
  useZone(state.timezone);
  document.title = `${state.home} · flex-gateway`;
  $("h1").textContent = state.home;
  $("#zone").textContent = word("page.zone", { zone: state.timezone });
  $("main").hidden = false;
  $("#solar").hidden = !state.equipment.pv;
  $("#pool").hidden = !state.pool;
  showNotices(state);
  showFlows($("#flows"), state);
  showPlan(state);
  showCars(state, refresh);
  showLoads(state);
  showDevices(state);
  if (state.pool) {
    showPool(state);
    showPoolChoice(state, refresh);
  }
  refreshCharts ??= poll("api/charts", showSeries, 4000);
}, 2000, readState);
