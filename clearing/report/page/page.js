const view = document.getElementById("view");
const market = document.getElementById("market");

function choose() {
  const ran = view.selectedOptions[0].dataset.markets.split(" ");
  for (const option of market.options) option.disabled = !ran.includes(option.value);
  if (!ran.includes(market.value)) market.value = ran[0];
  for (const figure of figures) {
    const isInView = figure.dataset.views.split(" ").includes(view.value);
    figure.hidden = !isInView || !["", market.value].includes(figure.dataset.market);
  }
  for (const section of document.querySelectorAll(".charts")) section.hidden = !section.querySelector("figure:not([hidden])");
}

view.addEventListener("change", choose);
market.addEventListener("change", choose);
choose();
