"use strict";
const figures = [...document.querySelectorAll("figure")];
const template = { layout: {{ look | tojson }} };

function draw(figure) {
  const plot = figure.querySelector(".plot");
  if (plot.data) return Plotly.Plots.resize(plot);
  const { traces, layout } = JSON.parse(figure.querySelector("script").textContent);
  // The toolbar is left out, since it can offer to send a chart to Plotly's servers.
  return Plotly.newPlot(plot, traces, { ...layout, template }, { displayModeBar: false, responsive: true });
}

// A chart is drawn when it first comes near the screen, so the page opens at once.
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "300px" },
);

addEventListener("beforeprint", () => figures.filter((figure) => !figure.hidden).forEach(draw));
figures.forEach((figure) => watcher.observe(figure));
