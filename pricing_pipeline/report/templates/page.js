// Charts are drawn as they come into view, so that a long report opens at once.
const FONT_SIZE = innerWidth < 500 ? 10 : 12;
const TITLE = { standoff: 8, font: { size: FONT_SIZE + 1 } };
const AXIS = { automargin: true, gridcolor: "#eef0f3", zerolinecolor: "#c9ced6", title: TITLE };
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

function draw(chart) {
  if (chart.classList.contains("drawn")) return;
  chart.classList.add("drawn");
  const { data, layout } = JSON.parse(chart.nextElementSibling.textContent);
  Plotly.newPlot(chart, data, { template: TEMPLATE, ...layout }, { responsive: true, displayModeBar: false });
}

const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "600px" },
);
document.querySelectorAll(".chart").forEach((chart) => watcher.observe(chart));

// On paper nothing scrolls or unfolds, and each drawing is scaled to its column.
addEventListener("beforeprint", () => {
  document.querySelectorAll("details").forEach((details) => (details.open = true));
  document.querySelectorAll(".chart").forEach(draw);
  document.querySelectorAll(".chart .main-svg").forEach((svg) => {
    svg.setAttribute("viewBox", `0 0 ${svg.getAttribute("width")} ${svg.getAttribute("height")}`);
  });
});
addEventListener("afterprint", () => {
  document.querySelectorAll(".chart .main-svg").forEach((svg) => svg.removeAttribute("viewBox"));
});
