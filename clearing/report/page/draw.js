"use strict";
const figures = [...document.querySelectorAll("figure")];
const axis = { gridcolor: "#eceff2", linecolor: "#c5ccd4", zerolinecolor: "#c5ccd4", automargin: true };

function draw(figure) {
  const plot = figure.querySelector(".plot");
  if (plot.data) return Plotly.Plots.resize(plot);
  const { traces, layout } = JSON.parse(figure.querySelector("script").textContent);
  const look = {
    font: { family: getComputedStyle(document.body).fontFamily, size: 11.5, color: "#5d6875" },
    margin: { l: 8, r: 14, t: 46, b: 8 },
    showlegend: true,
    legend: { orientation: "h", traceorder: "normal", x: 0, y: 1.02, yanchor: "bottom", tracegroupgap: 0 },
    hoverlabel: { namelength: -1 },
    xaxis: { ...axis, showgrid: false, showline: true, zeroline: false, ticks: "outside", tickcolor: "#c5ccd4", ...layout.xaxis },
    yaxis: { ...axis, rangemode: "tozero", hoverformat: ",.2f", ...layout.yaxis },
  };
  // The toolbar is left out, since it can offer to send a chart to Plotly's servers.
  return Plotly.newPlot(plot, traces, { ...layout, ...look }, { displayModeBar: false, responsive: true });
}

// A chart is drawn when it first comes near the screen, so the page opens at once.
const watcher = new IntersectionObserver(
  (entries) => entries.filter((entry) => entry.isIntersecting).forEach((entry) => draw(entry.target)),
  { rootMargin: "300px" },
);

addEventListener("beforeprint", () => figures.filter((figure) => !figure.hidden).forEach(draw));
figures.forEach((figure) => watcher.observe(figure));
