// What a reader would find cramped in the charts in sight: "title: fault" for each.
() => inSight(document).flatMap((chart) => {
  const box = (element) => element.getBoundingClientRect();
  const all = (selector) => [...chart.querySelectorAll(selector)].filter((element) => box(element).width);
  const frame = box(chart), plot = box(chart.querySelector(".nsewdrag")), faults = [];
  const inside = (b) =>
    b.left > frame.left - 2 && b.right < frame.right + 2 && b.top > frame.top - 2 && b.bottom < frame.bottom + 2;
  const meet = (a, b) =>
    a.left < b.right - 1 && b.left < a.right - 1 && a.top < b.bottom - 3 && b.top < a.bottom - 3;
  for (const text of all("text")) if (!inside(box(text))) faults.push(`"${text.textContent}" is cut off`);
  // The box of a slanted label is mostly empty, so only level ones are compared.
  const level = all(".xtick text, .ytick text, .y2tick text").filter(
    (text) => !/rotate\(-?[1-9]/.test(text.getAttribute("transform")),
  );
  const texts = [...level, ...all(".xtitle, .ytitle, .y2title, .legendtext, .cbaxis text")];
  texts.forEach((a, at) => {
    const b = texts.slice(at + 1).find((other) => meet(box(a), box(other)));
    if (b) faults.push(`"${a.textContent}" runs into "${b.textContent}"`);
  });
  if (all(".scrollbar").length) faults.push("the legend scrolls");
  if (Math.min(plot.width, plot.height) < (chart.matches(".small") ? 85 : 110)) faults.push(`the plot is ${plot.width} by ${plot.height}`);
  return faults.slice(0, 2).map((fault) => `${chart.ariaLabel}: ${fault}`);
})
