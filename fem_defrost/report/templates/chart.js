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
