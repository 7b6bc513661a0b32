// A page's words by key. The kit's own are English, until the page brings a catalogue.

const texts = {
  "format.locale": "en-GB",
  "format.point": ".",
  "page.no_answer": "No answer; trying again.",
  "page.no_answer_since": "No answer; trying again. These figures are from {time}.",
  "page.chart_empty": "Nothing to show yet.",
  "page.chart_now": "now",
};

export const useCatalogue = (catalogue) => Object.assign(texts, catalogue);
export const decimal = (number) => String(number).replace(".", texts["format.point"]);
export const word = (key, values) => (texts[key] ?? key).replace(/\{(\w+)\}/g, (_, name) => values[name]);
