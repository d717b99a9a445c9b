// The selections being tried, their history, and the table on screen. The server does all the pricing.
import { drawChart } from "./chart.js";
import { change, drawFigures, drawSpread, element, ratio, whole } from "./figures.js";

const MOST_LEVELS = 40;
const WELL_BELOW_COST = -0.1;
const byId = (id) => document.getElementById(id);
const keyOf = ({ cover, factor }, { level }) => JSON.stringify([cover, factor, level]);

async function ask(path, body) {
  const options = body && { method: "POST", headers: { "Content-Type": "application/json" }, body: JSON.stringify(body) };
  const response = await fetch(`api/${path}`, options).catch(() => {
    throw new Error("The server does not answer. Start pricing review again, and keep this page open.");
  });
  const answer = await response.json().catch(() => ({ problem: "The server failed. See its terminal." }));
  if (!response.ok) throw new Error(answer.problem);
  return answer;
}

function showProblem(text) {
  Object.assign(byId("problem"), { textContent: text ?? "", hidden: !text });
}

const review = await ask("review").catch((error) => {
  showProblem(error.message);
  throw error;
});
// A state maps each selected level's key to its selection, and is never changed once it is made.
let saved = new Map(review.selections.map((each) => [keyOf(each, each), each]));
let state = saved;
let [history, position] = [[saved], 0];
let [table, rows, savedFigures] = [review.tables[0], [], null];

const same = (a, b) => a.size === b.size && [...a].every(([key, each]) => JSON.stringify(each) === JSON.stringify(b.get(key)));
const chosen = (level) => state.get(keyOf(table, level));
const selected = (level) => chosen(level)?.relativity ?? level.indicated;
const draft = (of) => ({ version: review.version, selections: [...of.values()] });

// One request at a time: a drag skips the values that it passed while the last was being priced.
let [pricing, stale] = [false, false];
async function reprice() {
  stale = true;
  if (pricing) return;
  pricing = byId("impact").ariaBusy = true;
  while (stale) {
    stale = false;
    const [asked, shown] = [state, table];
    try {
      const impact = await ask("impact", { ...draft(asked), shown: shown && [shown.cover, shown.factor] });
      if (same(asked, saved)) savedFigures = impact.summary;
      drawFigures(byId("figures"), savedFigures, impact.summary);
      drawSpread(byId("spread"), impact.spread);
      for (const row of shown === table ? rows : []) {
        const gap = impact.levels.against_cost[row.at];
        row.change.textContent = change(impact.levels.change[row.at]);
        Object.assign(row.cost, { textContent: change(gap), className: gap <= WELL_BELOW_COST ? "short" : "" });
      }
      showProblem(review.obstacle);
    } catch (error) {
      drawFigures(byId("figures"), savedFigures, {});
      drawSpread(byId("spread"), []);
      showProblem(error.message);
    }
  }
  pricing = byId("impact").ariaBusy = false;
}

// With no `changes`, the level returns to its indicated value.
function edit(level, changes) {
  const next = new Map(state);
  if (changes) {
    const { cover, factor } = table;
    const before = chosen(level) ?? { cover, factor, level: level.level, relativity: level.indicated, reason: "", author: "" };
    next.set(keyOf(table, level), { ...before, ...changes, author: byId("author").value.trim() });
  } else next.delete(keyOf(table, level));
  state = next;
}

function commit() {
  if (!same(state, history[position])) {
    history = [...history.slice(0, ++position), state];
  }
  show();
}

function travel(steps) {
  if (!history[position + steps]) return;
  const before = state;
  state = history[(position += steps)];
  const moved = [...before.keys(), ...state.keys()].find((key) => before.get(key) !== state.get(key));
  const [cover, factor] = JSON.parse(moved ?? "[]");
  const owner = review.tables.find((each) => each.cover === cover && each.factor === factor);
  if (owner && owner !== table) open(owner);
  else show();
}

function fill() {
  for (const row of rows) {
    const own = chosen(row.level);
    row.line.className = own ? "chosen" : "";
    row.relativity.value = row.written = own && own.relativity !== row.level.indicated ? String(own.relativity) : ratio(row.level.indicated);
    row.relativity.ariaInvalid = false;
    Object.assign(row.reason, { value: own?.reason ?? "", title: own?.author ? `Selected by ${own.author}` : "", placeholder: own ? "Why?" : "" });
  }
}

function show() {
  fill();
  const drag = (level, relativity) => {
    if (relativity === selected(level)) return;
    edit(level, { relativity });
    fill();
    reprice();
  };
  if (rows.length) drawChart(byId("chart"), rows.map((row) => row.level), selected, drag, commit);
  review.tables.forEach((each, at) => {
    const count = [...state.values()].filter(({ cover, factor }) => cover === each.cover && factor === each.factor).length;
    byId("tables").options[at].textContent = each.factor + (count ? ` (${count})` : "");
  });
  const unsaved = !same(state, saved);
  byId("undo").disabled = !position;
  byId("redo").disabled = position === history.length - 1;
  byId("save").disabled = !unsaved || Boolean(review.obstacle);
  byId("status").textContent = unsaved ? "Unsaved changes" : review.file ? `As saved in ${review.file}` : "";
  reprice();
}

function levelRow(level, at) {
  const relativity = element("input", { className: "relativity", inputMode: "decimal", ariaLabel: `Relativity of ${level.level}` });
  const reason = element("input", { ariaLabel: `Reason for ${level.level}` });
  const row = { level, at, relativity, reason, change: element("td"), cost: element("td") };
  const typed = () => Number(relativity.value.replace(",", "."));
  relativity.onchange = () => {
    if (relativity.value === row.written) return;
    if (relativity.value.trim() && !(typed() > 0 && Number.isFinite(typed()))) {
      relativity.ariaInvalid = true;
      return showProblem(`"${relativity.value}" is not a relativity: type a number above zero. ${level.level} is still ${ratio(selected(level))}.`);
    }
    edit(level, relativity.value.trim() && { relativity: typed() });
    commit();
  };
  relativity.onfocus = () => relativity.select();
  relativity.onkeydown = (event) => {
    const way = { ArrowUp: 1, ArrowDown: -1 }[event.key];
    if (way) {
      event.preventDefault();
      const value = +((typed() || selected(level)) + way * (event.shiftKey ? 0.1 : 0.01)).toFixed(2);
      edit(level, { relativity: Math.max(0.01, value) });
      commit();
    } else if (event.key === "Enter") rows[rows.indexOf(row) + (event.shiftKey ? -1 : 1)]?.relativity.focus();
    else if (event.key === "Escape") show();
  };
  reason.onchange = () => {
    if (reason.value.trim() === (chosen(level)?.reason ?? "")) return;
    edit(level, { reason: reason.value.trim() });
    commit();
  };
  const interval = level.upper > level.lower ? `${level.lower.toFixed(2)}–${level.upper.toFixed(2)}` : "–";
  const cells = [whole(level.policies), ratio(level.current), ratio(level.indicated), interval, relativity];
  const name = element("th", { scope: "row" }, level.level);
  row.line = element("tr", {}, name, ...cells.map((cell) => element("td", {}, cell)), row.change, row.cost, element("td", {}, reason));
  return row;
}

// A long table shows its selected levels and then its largest, among those that the search finds.
function list() {
  const wanted = byId("find").value.toLowerCase();
  const found = table.levels.map((level, at) => [level, at]).filter(([level]) => level.level.toLowerCase().includes(wanted));
  found.sort(([a], [b]) => Boolean(chosen(b)) - Boolean(chosen(a)) || b.policies - a.policies);
  rows = found.slice(0, MOST_LEVELS).sort((a, b) => a[1] - b[1]).map(([level, at]) => levelRow(level, at));
  byId("found").textContent = `${rows.length} of ${whole(table.levels.length)} levels are shown`;
  byId("levels").replaceChildren(...rows.map((row) => row.line));
  byId("chart").replaceChildren();
  show();
}

function open(next) {
  table = next;
  byId("tables").selectedIndex = review.tables.indexOf(table);
  byId("title").textContent = `${table.cover}: ${table.factor}`;
  byId("about").textContent = [
    table.base && `The base level is ${table.base}.`,
    !table.fitted && "The technical tariff does not rate this factor.",
    review.estimated && "The current relativities are estimates from the premiums charged.",
  ].filter(Boolean).join(" ");
  byId("find").value = "";
  byId("finder").hidden = table.levels.length <= MOST_LEVELS;
  list();
}

async function save() {
  document.activeElement.onchange?.();
  if (document.querySelector("[aria-invalid=true]") || byId("save").disabled) return;
  // The name may be typed after the edits.
  const signed = ([key, each]) => [key, each.author || each === saved.get(key) ? each : { ...each, author: byId("author").value.trim() }];
  const sent = (state = history[position] = new Map([...state].map(signed)));
  try {
    review.version = (await ask("save", draft(sent))).version;
    saved = sent;
    show();
  } catch (error) {
    showProblem(error.message);
  }
}

document.title = `${review.study}: rate review`;
byId("study").textContent = review.study;
byId("simulated").hidden = !review.simulated;
const { increase, decrease } = review.caps;
byId("terms").textContent = [
  review.indicated_change !== null && `Indicated ${change(review.indicated_change)}.`,
  increase !== null && `Rises capped at ${change(increase)}.`,
  decrease !== null && `Falls at ${change(-decrease)}.`,
].filter(Boolean).join(" ");
for (const cover of new Set(review.tables.map((each) => each.cover))) {
  const options = review.tables.filter((each) => each.cover === cover).map((each) => element("option", { className: each.fitted ? "" : "dropped" }));
  byId("tables").append(element("optgroup", { label: cover }, ...options));
}
byId("tables").addEventListener("change", (event) => open(review.tables[event.target.selectedIndex]));
byId("find").oninput = list;
byId("undo").onclick = () => travel(-1);
byId("redo").onclick = () => travel(1);
byId("save").onclick = save;
document.onkeydown = (event) => {
  const key = (event.ctrlKey || event.metaKey) && event.key.toLowerCase();
  if (!["s", "z", "y"].includes(key) || (key !== "s" && ["author", "find"].includes(event.target.id))) return;
  event.preventDefault();
  if (key === "s") return save();
  document.activeElement.onchange?.();
  travel(key === "y" || event.shiftKey ? 1 : -1);
};
window.onbeforeunload = (event) => (same(state, saved) ? undefined : event.preventDefault());
byId("desk").hidden = false;
if (table) open(table);
else show();
