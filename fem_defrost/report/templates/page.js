function drawChart(element, figure) {
  const config = {
    displaylogo: false,
    scrollZoom: false,
    modeBarButtons: [["toImage", figure.layout?.scene ? "resetCameraDefault3d" : "resetScale2d"]],
  };
  const layout = { template: chartTemplate, ...figure.layout };
  if (!element.data) new ResizeObserver(() => fitChart(element)).observe(element);
  return Plotly.react(element, { data: figure.data, layout, frames: figure.frames, config });
}

function fitChart(element) {
  const [width, height] = [element.clientWidth, element.clientHeight];
  const drawn = element.querySelector(".main-svg")?.getBoundingClientRect();
  if (width && drawn && Math.abs(drawn.width - width) > 1) Plotly.relayout(element, { width, height });
}

function startBlock(block) {
  const source = block.querySelector(":scope > script[type='application/json']");
  if (!source) return null;
  const [root, data] = [block.firstElementChild, JSON.parse(source.textContent)];
  return block.start ? block.start(root, data) : drawChart(root, data);
}

addEventListener("beforeprint", () => {
  for (const folded of document.querySelectorAll("details")) folded.open = true;
});
matchMedia("print").addEventListener("change", () => {
  document.querySelectorAll(".js-plotly-plot").forEach(fitChart);
});

// A block that fails is reported, and leaves the others working. Tests wait for body[data-ready].
Promise.all(
  [...document.querySelectorAll(".blocks > figure")].map((block) =>
    Promise.resolve(block).then(startBlock).catch(reportError),
  ),
).then(() => (document.body.dataset.ready = "yes"));
