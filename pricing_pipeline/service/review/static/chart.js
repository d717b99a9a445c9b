// One rating table as a chart, whose selected relativities can be dragged.
const [LEFT, RIGHT, TOP, BOTTOM] = [40, 752, 10, 225];
const LONGEST_LABEL = 14;

function add(parent, tag, attributes, text = "") {
  const shape = document.createElementNS(parent.namespaceURI, tag);
  for (const [name, value] of Object.entries(attributes)) shape.setAttribute(name, value);
  shape.textContent = text;
  return parent.appendChild(shape);
}

function tickSize(range) {
  const power = 10 ** Math.floor(Math.log10(range / 5));
  return power * [1, 2, 5, 10].find((step) => range / (power * step) <= 7);
}

// `drag(level, value)` is called as a handle moves, and `drop(level)` when it is let go.
export function drawChart(svg, levels, selected, drag, drop) {
  svg.replaceChildren();
  const values = levels.flatMap((level) => [level.current ?? 1, level.indicated, selected(level)]);
  const [least, most] = [Math.min(1, ...values), Math.max(1, ...values)];
  const margin = Math.max(0.2, (most - least) / 4);
  const [low, high] = [Math.max(0, least - margin), most + margin];
  const y = (value) => BOTTOM - ((Math.min(Math.max(value, low), high) - low) / (high - low)) * (BOTTOM - TOP);
  const step = tickSize(high - low);
  for (let tick = Math.ceil(low / step); tick * step <= high; tick++) {
    const height = y(tick * step);
    add(svg, "line", { class: "grid", x1: LEFT, x2: RIGHT, y1: height, y2: height });
    add(svg, "text", { x: LEFT - 6, y: height + 4, "text-anchor": "end" }, +(tick * step).toPrecision(6));
  }
  const width = (RIGHT - LEFT) / levels.length;
  const largest = Math.max(1, ...levels.map((level) => level.policies));
  levels.forEach((level, position) => {
    const x = LEFT + (position + 0.5) * width;
    const [half, tall] = [Math.min(width * 0.4, 22), ((level.policies / largest) * (BOTTOM - TOP)) / 3];
    add(svg, "rect", { class: "volume", x: x - half, width: 2 * half, y: BOTTOM - tall, height: tall });
    const name = level.level.length > LONGEST_LABEL ? `${level.level.slice(0, LONGEST_LABEL - 1)}…` : level.level;
    const slant = levels.length > 8 ? { "text-anchor": "end", transform: `rotate(-35 ${x} ${BOTTOM + 14})` } : {};
    add(svg, "text", { x, y: BOTTOM + 14, "text-anchor": "middle", ...slant }, name);
    if (level.current !== null) {
      add(svg, "line", { class: "current", x1: x - half, x2: x + half, y1: y(level.current), y2: y(level.current) });
    }
    if (level.lower !== null) add(svg, "line", { class: "indicated", x1: x, x2: x, y1: y(level.lower), y2: y(level.upper) });
    add(svg, "circle", { class: "indicated", cx: x, cy: y(level.indicated), r: 3 });
    const handle = add(svg, "circle", { class: "selected", cx: x, cy: y(selected(level)), r: 8 });
    add(handle, "title", {}, level.level);
    handle.onpointerdown = (event) => handle.setPointerCapture(event.pointerId);
    handle.onpointermove = (event) => {
      if (!handle.hasPointerCapture(event.pointerId)) return;
      const point = new DOMPoint(event.clientX, event.clientY).matrixTransform(svg.getScreenCTM().inverse());
      const value = Math.max(0.01, +(low + ((BOTTOM - point.y) / (BOTTOM - TOP)) * (high - low)).toFixed(2));
      handle.setAttribute("cy", y(value));
      drag(level, value);
    };
    handle.onlostpointercapture = () => drop(level);
  });
}
