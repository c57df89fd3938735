const view = document.getElementById("view");
const market = document.getElementById("market");

function choose() {
  const ran = view.selectedOptions[0].dataset.markets.split(" ");
  for (const option of market.options) option.disabled = !ran.includes(option.value);
  if (!ran.includes(market.value)) market.value = ran[0];
  for (const figure of document.querySelectorAll("figure[data-view]")) {
    figure.hidden = figure.dataset.view !== view.value || figure.dataset.market !== market.value;
  }
  for (const section of document.querySelectorAll("#days section")) section.hidden = !section.querySelector("figure:not([hidden])");
}

view.addEventListener("change", choose);
market.addEventListener("change", choose);
choose();

// A line that broke after a sign would show a loss as a gain.
for (const paragraph of document.querySelectorAll("p.sentence, .answer p")) {
  paragraph.textContent = paragraph.textContent.replace(/([−+])\$/g, "$1\u2060$$");
}
