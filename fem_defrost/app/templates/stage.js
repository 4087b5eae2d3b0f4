// The picture in the middle: one layer of one pane's answer, at one time.

const MILLISECONDS_PER_FRAME = 130;
const view = {
  layer: remembered("layer", ""),
  time: remembered("time", null),
  answer: null,
  showFrame: null, // if the layer goes through time
  timer: null,
  isBusy: false,
};

// Its markup is the report's, made on the server with users' text escaped. Returns what shows a frame, if it has any.
// Hatching is found by its id, and that of a hidden picture would not be painted. So each picture has its own `name`.
async function drawLayer(root, layer, name = "") {
  const html = layer.html?.replace('id="frost"', `id="frost-${name}"`).replace("url(#frost)", `url(#frost-${name})`);
  const old = [...root.querySelectorAll(".js-plotly-plot")];
  root.innerHTML = html ?? '<div class="chart"></div>';
  old.forEach((chart) => Plotly.purge(chart));
  root.querySelector(".controls")?.remove();
  if (layer.figure) await drawChart(root.firstChild, layer.figure);
  const show = layer.data && (await startPanels(root, layer.data));
  return layer.data?.labels.length > 1 ? show : null;
}

function showTime() {
  const { times, labels } = view.answer;
  const gaps = times.map((time) => Math.abs(time - (view.time ?? times.at(-1) / 3)));
  const frame = gaps.indexOf(Math.min(...gaps));
  $("clock").hidden = times.length < 2;
  $("clock").classList.toggle("idle", !view.showFrame);
  Object.assign($("time"), { max: times.length - 1, value: frame, ariaValueText: labels[frame] });
  $("moment").textContent = view.showFrame ? labels[frame] : "Slide to watch it clear";
  view.showFrame?.(frame);
}

function goTo(frame) {
  view.time = view.answer.times[frame];
  remember("time", view.time);
  if (view.showFrame) showTime();
  else chooseLayer(view.answer.timed_layer);
}

function chooseLayer(name) {
  view.layer = name;
  remember("layer", name);
  render();
}

function choosePane(name) {
  chosenPane = name;
  remember("pane", name);
  render();
}

function play() {
  const isAtEnd = () => $("time").value === $("time").max;
  if (!view.showFrame || isAtEnd()) goTo(0);
  view.timer = setInterval(() => (isAtEnd() ? pause() : goTo($("time").valueAsNumber + 1)), MILLISECONDS_PER_FRAME);
  $("play").textContent = "Pause";
}

function pause() {
  clearInterval(view.timer);
  view.timer = null;
  $("play").textContent = "Play";
}

function showClearTime(event) {
  const isLeadingPattern = glass?.clear_times && view.answer.layer.name === view.answer.layers[0];
  const box = isLeadingPattern && !isDragging && $("picture").querySelector(".area")?.getBoundingClientRect();
  const place = box && triangleAt([(event.clientX - box.left) / box.width, (box.bottom - event.clientY) / box.height]);
  $("pointed").hidden = !place;
  if (!place) return;
  const seconds = dot(place.weights, place.vertices.map((vertex) => glass.clear_times[vertex]));
  $("pointed").textContent = seconds > glass.end ? "Not clear at the end" : `Clear at ${duration(seconds)}`;
  Object.assign($("pointed").style, { left: `${event.clientX + 14}px`, top: `${event.clientY + 14}px` });
}

function renderLayers({ layers, layer }) {
  if (hasChanged("layers", layers)) {
    $("layers").replaceChildren(...layers.map((name) => make("button", { onclick: () => chooseLayer(name), title: name }, name)));
  }
  for (const button of $("layers").children) button.ariaPressed = button.textContent === layer.name;
}

// Each pane's tab is marked with how its own targets fare.
function renderPanes() {
  const further = Object.keys(state.design.panes);
  const names = further.length ? ["", ...further] : [];
  if (hasChanged("panes", names)) {
    const tab = (name) => make("button", { role: "tab", value: name, onclick: () => choosePane(name) }, name || "Main pane");
    $("panes").replaceChildren(...names.map(tab));
  }
  for (const tab of $("panes").children) {
    const targets = view.answer?.targets.filter((target) => target.pane === tab.value) ?? [];
    tab.ariaSelected = tab.value === shownPane();
    tab.classList.toggle("bad", targets.some((target) => target.passed === false));
    tab.classList.toggle("good", targets.length > 0 && targets.every((target) => target.passed));
  }
}

async function loadAnswer() {
  const number = state.answer;
  const answer = number !== null && (await ask(`answers/${number}`, { layer: view.layer, pane: shownPane() }));
  if (answer === null) return; // A newer one has taken its place.
  view.answer = answer ? { ...answer, number } : null;
  glass = view.answer?.glass ?? null;
}

async function drawAnswer() {
  const answer = view.answer;
  view.showFrame = null;
  $("progress").hidden = !answer?.progress;
  renderLayers(answer ?? { layers: [] });
  if (!answer) {
    $("picture").replaceChildren();
    $("clock").hidden = true;
    return;
  }
  view.showFrame = await drawLayer($("picture"), answer.layer);
  showTime();
}

// A chart that is laid out while it is hidden puts its legend over its lines.
function drawProgress() {
  const answer = view.answer;
  if (!view.isBusy && answer?.progress && $("progress").clientWidth && hasChanged("progress", answer.number, answer.pane)) {
    drawChart($("progress"), answer.progress.figure);
  }
}

async function renderStage() {
  if (view.isBusy) return;
  requestAnimationFrame(() => setTimeout(drawProgress)); // after the glass, for which the user is waiting
  const mustLoad = hasChanged("answer", state.answer, state.awaits_chance, shownPane(), view.layer);
  const mustDraw = () => {
    const { number, pane, layer } = view.answer ?? {};
    return $("stage").clientWidth > 0 && hasChanged("picture", number, pane, layer?.name);
  };
  view.isBusy = true;
  try {
    if (mustLoad) await loadAnswer();
    if (mustDraw()) await drawAnswer();
    else if (!mustLoad) return;
  } finally {
    view.isBusy = false;
  }
  render();
}

$("play").onclick = () => (view.timer ? pause() : play());
$("time").oninput = () => {
  pause();
  goTo($("time").valueAsNumber);
};
$("canvas").onpointermove = showClearTime;
$("canvas").onpointerleave = () => ($("pointed").hidden = true);
