// Numbers and times in words. Times are the home's, wherever the browser is.
import { clockTime, isoClock } from "../kit/page.js";
import { decimal, word } from "../kit/words.js";

let timeZone = "UTC";

export const useZone = (zone) => (timeZone = zone);
export const $ = (selector, within = document) => within.querySelector(selector);

const DAY_AND_TIME = { weekday: "short", hour: "2-digit", minute: "2-digit" };

export const timeOfDay = (time) => clockTime(time, timeZone);
export const inputTime = (time) => isoClock(timeZone).format(new Date(time));
export const dayAndTime = (time) =>
  new Date(time).toLocaleString(word("format.locale"), { ...DAY_AND_TIME, timeZone }).replace(",", "");
export const kw = (power) => `${decimal(power.toFixed(1))} kW`;
export const money = (amount) => `${amount <= -0.005 ? "−" : ""}${decimal(Math.abs(amount).toFixed(2))}`;
export const sentence = (text) => text[0].toUpperCase() + text.slice(1) + (/[.!?]$/.test(text) ? "" : ".");

export function age(seconds) {
  if (seconds < 120) return `${Math.round(seconds)} s`;
  return seconds < 7200 ? `${Math.round(seconds / 60)} min` : `${Math.round(seconds / 3600)} h`;
}
