// The household's wishes. Forms are built once, so that an update never undoes what is typed.
import { post } from "../kit/page.js";
import { decimal, word } from "../kit/words.js";
import { $, dayAndTime, inputTime } from "./text.js";

const cards = new Map();

function say(target, error, done) {
  target.className = `answer notice ${error ? "bad" : "good"}`;
  target.textContent = error ?? done;
  clearTimeout(target.timer);
  if (!error) target.timer = setTimeout(() => target.replaceChildren(), 8000);
}

/** Resolves to what went wrong, in words, or to nothing. */
function send(path, content) {
  const isRefusal = (error) => error.name === "Error";
  return post(path, content).then(
    () => undefined,
    (error) => word(isRefusal(error) ? "page.not_saved" : "page.not_sent", { reason: error.message }),
  );
}

function buildCard(box, isOnlyOne, refresh) {
  const card = $("#car-template").content.firstElementChild.cloneNode(true);
  const form = $("form", card);
  $("h2", card).textContent = isOnlyOne ? word("page.car") : word("page.car_at", { wallbox: box.name });
  form.addEventListener("input", () => (card.dataset.edited = "yes"));
  const wish = async (fields) => {
    const error = await send("api/car", { ...fields, wallbox: box.name });
    const done = word(card.dataset.plugged ? "page.saved" : "page.saved_for_later");
    say($(".answer", card), error, done);
    if (!error && card.dataset.plugged) delete card.dataset.edited;
    refresh();
  };
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    const { by, energy } = form.elements;
    if (!by.value) say($(".answer", card), word("page.enter_time"));
    else if (!energy.validity.valid) say($(".answer", card), word("page.enter_energy"));
    else wish({ mode: "by", by: by.value, energy_kwh: energy.valueAsNumber });
  });
  for (const button of card.querySelectorAll("[data-mode]")) {
    button.addEventListener("click", () => wish({ mode: button.dataset.mode }));
  }
  $("#loads").before(card);
  return card;
}

function describe(stay, plug) {
  if (plug === null || plug === "fault") return word("page.wallbox_silent");
  if (!stay) return word("page.no_car");
  const added = decimal(stay.charged_kwh.toFixed(1));
  const kwh = stay.energy_kwh === null ? added : word("page.added_of", { added, goal: decimal(stay.energy_kwh) });
  const key = stay.is_full ? "page.stay_full" : { now: "page.stay_now", solar: "page.stay_solar" }[stay.mode];
  return word(key ?? "page.stay_by", { kwh, time: dayAndTime(stay.departure) });
}

function explain({ commands, reasons, read_only }, name) {
  if (read_only || !Object.hasOwn(reasons, name)) return "";
  const amps = commands.wallbox_current_a[name];
  return word(amps ? "page.offered" : "page.paused", { amps: decimal(amps), reason: reasons[name].text });
}

export function showCars(state, refresh) {
  const boxes = state.equipment.wallboxes;
  for (const box of boxes) {
    if (!cards.has(box.name)) cards.set(box.name, buildCard(box, boxes.length === 1, refresh));
    const card = cards.get(box.name);
    const stay = Object.hasOwn(state.cars, box.name) ? state.cars[box.name] : undefined;
    card.dataset.plugged = stay ? "yes" : "";
    $(".stay", card).textContent = describe(stay, state.flows?.wallbox_state[box.name]);
    $(".why", card).textContent = stay ? explain(state, box.name) : "";
    $("progress", card).hidden = !stay?.energy_kwh;
    $("progress", card).value = stay?.energy_kwh ? stay.charged_kwh / stay.energy_kwh : 0;
    $("[data-mode=solar]", card).hidden = !state.equipment.pv;
    for (const button of card.querySelectorAll("[data-mode]")) {
      button.setAttribute("aria-pressed", button.dataset.mode === stay?.mode);
    }
    const form = $("form", card);
    if (!card.dataset.edited && !form.contains(document.activeElement)) {
      form.elements.by.value = stay ? inputTime(stay.departure) : box.departure;
      form.elements.energy.value = stay?.energy_kwh ?? box.energy_kwh;
    }
  }
}

export function showPoolChoice({ pool }, refresh) {
  $("#pool-choice").textContent = word(pool.opt_out ? "page.opt_in" : "page.opt_out");
  $("#pool-choice").onclick = async () => {
    const error = await send("api/pool", { opt_out: !pool.opt_out });
    say($("#pool .answer"), error, word("page.saved"));
    refresh();
  };
}
