// Charts are drawn as they come into view, so that a long report opens at once.
const FONT_SIZE = innerWidth < 500 ? 10 : 12;
const LETTER = 0.58 * FONT_SIZE, LINE = 1.35 * FONT_SIZE;
const LOWEST_PLOT = 190, LOWEST_PICTURE = innerWidth < 500 ? 120 : 90, LABEL_SHARE = 0.38;
const OPTIONS = { responsive: true, displayModeBar: false };
const AXIS = {
  automargin: true,
  autotickangles: [0, -45, -90],
  gridcolor: "#eef0f3",
  zerolinecolor: "#c9ced6",
  ticklabelstandoff: 4,
  title: { standoff: 8, font: { size: FONT_SIZE + 1 } },
};
const TEMPLATE = {
  layout: {
    font: { family: "system-ui, sans-serif", size: FONT_SIZE, color: "#1c2430" },
    colorway: ["#0072b2", "#e69f00", "#009e73", "#d55e00", "#cc79a7", "#56b4e9", "#6b7280", "#1c2430"],
    margin: { l: 10, r: 10, t: 10, b: 10 },
    legend: { orientation: "h", x: 0, y: 1.02, yanchor: "bottom" },
    xaxis: AXIS,
    yaxis: AXIS,
  },
};

// Plotly wraps no text itself.
function wrapped(text, room) {
  if (text.includes("<br>")) return text;
  const lines = [""];
  for (const word of text.match(/[^ +]+[ +]*|[ +]+/g) ?? []) {
    if (lines.at(-1) && (lines.at(-1) + word).trim().length * LETTER > room) lines.push("");
    lines[lines.length - 1] += word;
  }
  return lines.map((line) => line.trim()).join("<br>");
}

// Wraps the levels down the side, and returns the height that they need.
function fitLevels(data, axis, width) {
  if (axis.type !== "category") return 0;
  const levels = [...new Set(data.flatMap((trace) => trace.y ?? []))].map(String);
  const labels = levels.map((level) => wrapped(level, LABEL_SHARE * width));
  axis.labelalias = Object.fromEntries(levels.map((level, at) => [level, labels[at]]));
  return Math.min(levels.length, 25) * (3 + LINE * Math.max(...labels.map((label) => label.split("<br>").length)));
}

function draw(chart) {
  if (chart.classList.contains("drawn")) return;
  chart.classList.add("drawn");
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  const width = chart.clientWidth;
  // A map keeps its shape, so a narrow one needs less height.
  if (layout.yaxis.scaleanchor) chart.style.height = `${Math.min(chart.clientHeight, 0.85 * width)}px`;
  const needed = Math.max(chart.classList.contains("small") ? LOWEST_PICTURE : LOWEST_PLOT, fitLevels(data, layout.yaxis, width));
  // Stacked labels that have no room side by side stand on end.
  if (layout.xaxis.ticktext?.length * 6 * LETTER > width) {
    Object.assign(layout.xaxis, { tickangle: -90, ticktext: layout.xaxis.ticktext.map((text) => text.replaceAll("<br>", " ")) });
  }
  for (const trace of data) trace.name &&= wrapped(trace.name, 0.65 * width);
  // Plotly writes into the layout that it is given.
  const plot = () => Plotly.newPlot(chart, data, structuredClone({ template: TEMPLATE, ...layout }), OPTIONS);
  plot();

  // Only now is it known how much room the labels and the legend have left.
  const area = chart.querySelector(".nsewdrag").getBoundingClientRect(), frame = chart.getBoundingClientRect();
  const title = layout.xaxis.title.text;
  layout.xaxis.title.text = wrapped(title, 2 * Math.min(frame.right - area.right, area.left - frame.left) + area.width - 20);
  const lacking = layout.yaxis.scaleanchor ? 0 : needed - area.height;
  if (lacking > 0) chart.style.height = `${frame.height + lacking}px`;
  if (lacking > 0 || layout.xaxis.title.text !== title) plot();
}

const inSight = (within) => [...within.querySelectorAll(".chart")].filter((chart) => !chart.closest("[hidden], details:not([open])"));

// A figure with no neighbour takes the whole row, on paper too.
for (const blocks of document.querySelectorAll(".blocks")) {
  let waiting = null;
  for (const block of [...blocks.children, null]) {
    const half = block?.matches(".half");
    if (!half) waiting?.classList.remove("half");
    waiting = half && !waiting ? block : null;
  }
}

// A chart that was hidden while the window changed has the old width.
function refit(within) {
  const stale = (chart) => Math.abs(chart.querySelector(".main-svg")?.getAttribute("width") - chart.clientWidth) > 1;
  inSight(within).filter(stale).forEach((chart) => Plotly.Plots.resize(chart));
}

document.addEventListener("toggle", (event) => refit(event.target), true);
document.addEventListener("change", ({ target }) => {
  if (!target.matches(".choice select")) return;
  const figure = target.closest("figure");
  figure.querySelectorAll(".option").forEach((option, at) => (option.hidden = at !== target.selectedIndex));
  refit(figure);
});
document.getElementById("unfold").addEventListener("click", ({ target }) => {
  const open = target.classList.toggle("opened");
  document.querySelectorAll("details").forEach((details) => (details.open = open));
  target.textContent = `${open ? "Close" : "Open"} every fold`;
});

// The address names the one view that is shown, so each has a link, and the back button works.
function route() {
  const views = [...document.querySelectorAll("main > section")], wanted = decodeURIComponent(location.hash.slice(1));
  const shown = wanted === "everything" || views.some((view) => view.id === wanted) ? wanted : views[0].id;
  for (const view of views) view.hidden = shown !== "everything" && view.id !== shown;
  for (const link of document.querySelectorAll("nav a")) {
    link.ariaCurrent = link.hash === `#${shown}` ? "page" : null;
    if (link.ariaCurrent) link.scrollIntoView({ block: "nearest", inline: "center" });
  }
  refit(document);
  scrollTo(0, 0);
}
addEventListener("hashchange", route);
addEventListener("load", () => scrollTo(0, 0));
route();

const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "600px" },
);
document.querySelectorAll(".chart").forEach((chart) => watcher.observe(chart));

// What is open is printed, and every warning. Each drawing is scaled to its column.
addEventListener("beforeprint", () => {
  document.querySelectorAll(".warning details").forEach((details) => (details.open = true));
  inSight(document).forEach(draw);
  document.querySelectorAll(".chart .main-svg").forEach((svg) => {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  });
});
addEventListener("afterprint", () => {
  document.querySelectorAll(".chart .main-svg").forEach((svg) => svg.removeAttribute("viewBox"));
});
