// The picture in the middle: one layer of the answer, at one time.

const MILLISECONDS_PER_FRAME = 130;
const view = { layer: remembered("layer", ""), time: remembered("time", null), answer: null, showFrame: null, timer: null };
let isDrawing = false;

// Its markup is the report's, made on the server with users' text escaped. Returns what shows a frame, if it has any.
async function drawLayer(root, layer) {
  const old = [...root.querySelectorAll(".js-plotly-plot")];
  root.innerHTML = layer.html ?? '<div class="chart"></div>';
  old.forEach((chart) => Plotly.purge(chart));
  root.querySelector(".controls")?.remove();
  if (layer.figure) await drawChart(root.firstChild, layer.figure);
  const show = layer.data && (await startPanels(root, layer.data));
  return layer.data?.labels.length > 1 ? show : null;
}

function showTime() {
  const { times, labels } = view.answer;
  const wanted = view.time ?? times.at(-1) / 3;
  const frame = times.reduce((best, time, at) => (Math.abs(time - wanted) < Math.abs(times[best] - wanted) ? at : best), 0);
  $("clock").hidden = times.length < 2;
  $("clock").classList.toggle("idle", !view.showFrame);
  Object.assign($("time"), { max: times.length - 1, value: frame, ariaValueText: labels[frame] });
  $("moment").textContent = view.showFrame ? labels[frame] : "Slide to watch it clear";
  view.showFrame?.(frame);
}

function goTo(frame) {
  remember("time", (view.time = view.answer.times[frame]));
  if (view.showFrame) showTime();
  else chooseLayer(view.answer.timed_layer);
}

function chooseLayer(name) {
  remember("layer", (view.layer = name));
  render();
}

function pause() {
  clearInterval(view.timer);
  [view.timer, $("play").textContent] = [null, "Play"];
}

$("time").oninput = () => {
  pause();
  goTo($("time").valueAsNumber);
};
$("play").onclick = () => {
  if (view.timer) return pause();
  if (!view.showFrame || $("time").value === $("time").max) goTo(0);
  const advance = () => ($("time").value === $("time").max ? pause() : goTo($("time").valueAsNumber + 1));
  [view.timer, $("play").textContent] = [setInterval(advance, MILLISECONDS_PER_FRAME), "Pause"];
};

function renderLayers({ layers, layer }) {
  if (hasChanged("layers", layers)) {
    $("layers").replaceChildren(...layers.map((name) => make("button", { onclick: () => chooseLayer(name), title: name }, name)));
  }
  for (const button of $("layers").children) button.ariaPressed = button.textContent === layer.name;
}

async function renderStage() {
  if (isDrawing || !hasChanged("stage", state.answer, view.layer)) return;
  if (state.answer === null) {
    glass = view.answer = null;
    for (const id of ["picture", "layers"]) $(id).replaceChildren();
    drawnFrom.delete("layers");
    $("clock").hidden = $("progress").hidden = true;
    return;
  }
  isDrawing = true;
  try {
    const number = state.answer;
    const answer = await ask(`answers/${number}`, { layer: view.layer });
    if (!answer) return;
    [view.answer, view.showFrame, glass] = [{ ...answer, number }, null, answer.glass];
    renderLayers(answer);
    view.showFrame = await drawLayer($("picture"), answer.layer);
    showTime();
    $("progress").hidden = !answer.progress;
    // After the glass has been painted, since that is what the user is waiting for.
    if (answer.progress && hasChanged("progress", number)) requestAnimationFrame(() => setTimeout(drawChart, 0, $("progress"), answer.progress.figure));
  } finally {
    isDrawing = false;
    render();
  }
}
