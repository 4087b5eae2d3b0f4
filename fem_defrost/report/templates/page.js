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
