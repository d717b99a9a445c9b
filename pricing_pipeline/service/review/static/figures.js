// The impact of the selections. Whatever comes from the user's data is set as text, never as markup.
const written = (options) => {
  const format = new Intl.NumberFormat("en", options);
  return (value) => (value === null || value === undefined ? "–" : format.format(value));
};
const places = (digits) => ({ minimumFractionDigits: digits, maximumFractionDigits: digits });
export const whole = written(places(0));
export const ratio = written({ ...places(3), useGrouping: false });
export const change = written({ style: "percent", signDisplay: "exceptZero", ...places(1) });
const fineChange = written({ style: "percent", signDisplay: "exceptZero", ...places(2) });
const percent = written({ style: "percent", ...places(1) });
const finePercent = written({ style: "percent", ...places(2) });

const MISPLACED = "The share of premium that would have to pass between policies for each to pay its cost's share";
const FIGURES = [
  ["unbalanced_change", "Change before off-balance", fineChange, "If the base rates did not offset the selections"],
  ["overall_change", "Overall change", fineChange, "After the off-balance, the minimum premium and the caps"],
  ["tariff_change", "Change at tariff premiums", fineChange, "If every policy paid the tariff, as new business does"],
  ["share_up", "Policies up over 5%", percent],
  ["share_down", "Policies down over 5%", percent],
  ["largest_rise", "Largest rise", change],
  ["capped_up", "Policies capped on a rise", whole],
  ["given_up", "Premium that this gives up", whole],
  ["cap_load", "Load on uncapped policies", fineChange],
  ["loss_ratio_after", "Expected loss ratio", percent],
  ["misplaced_tariff", "Accuracy lost to selections", finePercent, MISPLACED],
  ["misplaced_proposed", "… and with the caps", finePercent, MISPLACED],
  ["misplaced_current", "… and by today's premiums", finePercent, MISPLACED],
];

export function element(tag, properties = {}, ...children) {
  const made = Object.assign(document.createElement(tag), properties);
  made.append(...children);
  return made;
}

export function drawFigures(body, saved, now) {
  body.replaceChildren(
    ...FIGURES.map(([name, label, write, title = ""]) => {
      const [before, after] = [write(saved?.[name]), write(now[name])];
      const cell = element("td", { id: name, className: before === after ? "" : "moved" }, after);
      cell.dataset.value = now[name];
      return element("tr", { title }, element("th", { scope: "row" }, label), element("td", {}, before), cell);
    }),
  );
}

export function drawSpread(table, spread) {
  const counts = spread.map(([, count]) => count);
  const used = spread.slice(counts.findIndex(Boolean), counts.findLastIndex(Boolean) + 1);
  table.replaceChildren(
    ...used.map(([label, count]) => {
      const bar = element("div");
      bar.style.width = `${(100 * count) / Math.max(...counts)}%`;
      const cells = [element("td", {}, bar), element("td", {}, whole(count))];
      return element("tr", {}, element("th", { scope: "row" }, label), ...cells);
    }),
  );
}
