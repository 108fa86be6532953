const config = { responsive: true, displaylogo: false, modeBarButtonsToRemove: ["select2d", "lasso2d", "sendChartToCloud"] };

function drawCharts(root) {
  for (const chart of root.querySelectorAll(".chart")) {
    const figure = JSON.parse(chart.nextElementSibling.textContent);
    chart.style.height = `${figure.layout.height || 320}px`;
    Plotly.newPlot(chart, figure.data, figure.layout, config);
  }
}
drawCharts(document);

// Plotly draws at a fixed width, so a chart is redrawn whenever its box changes without the window doing so.
function fitCharts() {
  for (const chart of document.querySelectorAll(".chart")) {
    if (chart.clientWidth) Plotly.relayout(chart, { width: chart.clientWidth });
  }
}
document.addEventListener("toggle", fitCharts, true);
addEventListener("resize", fitCharts);
addEventListener("beforeprint", () => {
  for (const details of document.querySelectorAll("details")) details.open = true;
  document.body.classList.add("printing");
  fitCharts();
});
addEventListener("afterprint", () => {
  document.body.classList.remove("printing");
  fitCharts();
});
