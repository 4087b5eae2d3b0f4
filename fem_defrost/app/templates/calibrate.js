// Calibrating: the measurements, the tracing of a photograph, and the inputs to fit.
// A point of a photograph is in shares of its width and its height, from the upper left.

const CORNERS = ["lower left", "lower right", "upper right", "upper left"];
const TRACE_SPACING = 0.012; // of the photograph, between the points of a line that is drawn in one stroke
const NEVER_FITTED = /(^|\.)(geometry|probes|stress|dynamics|wipers)\./;
// The errors of the models, which are what a test usually has to settle.
const MODEL_FACTORS = { vents: ["htc_factor", "effectiveness_factor", "spread"], wipers: ["removes_at"] };
const freeRows = new Map(); // by dotted key
let photograph = null; // the one on show, with the user's latest changes

function fittable() {
  const prefix = shownPane() && `panes.${shownPane()}.`;
  const factors = Object.entries(MODEL_FACTORS)
    .filter(([table]) => valueAt([table])?.length)
    .flatMap(([table, names]) => names.map((name) => [`${prefix}${table}.*.${name}`, null]));
  return new Map([...factors, ...[...variables()].filter(([key]) => !NEVER_FITTED.test(key))]);
}

function changePhotograph(changes, milliseconds = 0) {
  photograph = { ...photograph, ...changes };
  const { time, is_from_outside, corners, lines } = photograph;
  sendSoon(photograph.file, `photographs/${photograph.file}`, { time, is_from_outside, corners, lines }, milliseconds);
  drawTracing();
}

const polylines = (lines, className) => lines.map((line) => makeSvg("polyline", { class: className, points: line.join(" ") }));

function drawTracing() {
  const dots = photograph.lines.flat().map((point) => [point, point]);
  $("traced").replaceChildren(...polylines(photograph.lines, "line"), ...polylines(dots, "dot"));
  for (const [at, button] of [...$("corners").children].entries()) {
    const [x, y] = photograph.corners[at];
    Object.assign(button.style, { left: `${100 * x}%`, top: `${100 * y}%` });
  }
}

function cornerButton(name, at) {
  const button = make("button", { ariaLabel: `Move the ${name} corner` }, make("span", {}, name));
  const moved = (from, [right, up]) => ({ corners: from.with(at, plus(from[at], [right, -up])) });
  button.onpointerdown = (down) => {
    const from = photograph.corners;
    const onDrag = (offset) => {
      Object.assign(photograph, moved(from, offset));
      drawTracing();
    };
    drag(button, down, $("photograph"), onDrag, () => changePhotograph({}));
  };
  button.onkeydown = (event) => {
    const offset = nudgeOf(event, photograph.aspect);
    if (offset) changePhotograph(moved(photograph.corners, times(offset, 0.2)), 200);
  };
  return button;
}

// A click adds a point to the last line, and a stroke adds many.
function trace(down) {
  const box = $("photograph").getBoundingClientRect();
  const start = [(down.clientX - box.left) / box.width, (down.clientY - box.top) / box.height];
  const line = [...(photograph.lines.at(-1) ?? []), start];
  photograph.lines = [...photograph.lines.slice(0, -1), line];
  drawTracing();
  const onDrag = ([right, up]) => {
    const point = plus(start, [right, -up]);
    if (Math.hypot(...minus(point, line.at(-1))) > TRACE_SPACING) line.push(point);
    drawTracing();
  };
  drag($("photograph"), down, $("photograph"), onDrag, () => changePhotograph({}));
}

function takeBackPoint() {
  const lines = photograph.lines.filter((line) => line.length);
  changePhotograph({ lines: [...lines.slice(0, -1), (lines.at(-1) ?? []).slice(0, -1)] });
}

// The server fits a camera to the corners, and says where that sees the edge of the glass.
async function drawSeenGlass() {
  const asked = drawnFrom.get("seen glass");
  const { outline = [], problem = "" } = await ask(`photographs/${photograph.file}/glass`);
  if (asked !== drawnFrom.get("seen glass")) return;
  $("seen-glass").replaceChildren(...polylines(outline, "edge"));
  $("placing").textContent = problem;
}

function renderPhotograph() {
  const all = state.photographs;
  const isNew = hasChanged("newest photograph", all.at(-1)?.file);
  const shown = (!isNew && all.find((each) => each.file === photograph?.file)) || all.at(-1);
  $("tracer").hidden = !shown;
  if (isDragging) return;
  photograph = structuredClone(shown ?? null);
  if (!shown) return;
  if (hasChanged("photograph", shown.file)) {
    $("photograph").src = address(`photographs/${shown.file}`);
    $("frame").style.setProperty("--aspect", shown.aspect);
    $("taken-at").value = shown.time;
    $("taken-from").value = shown.is_from_outside ?? "";
  }
  drawTracing();
  if (hasChanged("seen glass", shown.file, shown.corners, shown.is_from_outside, state.answer)) drawSeenGlass();
}

function measurementChips() {
  const chip = (main, name, remove) => make("span", { className: "chip" }, main, removeButton({ ariaLabel: `Remove ${name}` }, "×", remove));
  const ofPhotograph = (each) => {
    const onclick = () => {
      photograph = each;
      render();
    };
    const text = [each.name, each.pane, each.time].filter(Boolean).join(", ");
    const button = make("button", { className: "link", ariaCurrent: each.file === photograph?.file, onclick }, text);
    return chip(button, each.name, () => send(`photographs/${each.file}/remove`));
  };
  const ofFile = (name) => chip(name, name, () => send("measurements/remove", { name }));
  return [...state.photographs.map(ofPhotograph), ...state.measurements.map(ofFile)];
}

function renderCalibrator() {
  if (!$("calibrate").clientWidth) return;
  renderPhotograph();
  const names = state.photographs.map((each) => [each.file, each.time]);
  if (hasChanged("measurements", names, state.measurements, photograph?.file)) $("measurements").replaceChildren(...measurementChips());
  $("calibrate").classList.toggle("is-empty", !$("measurements").children.length);
  renderRows($("free"), freeRows, fittable(), (key) => tickRow(key));
  $("fit").textContent = ticked(freeRows).length ? "Fit these inputs" : "Compare without fitting";
  $("fit").disabled = Boolean(state.study?.is_running);
  renderFindings("fitted", "calibrate");
  const layer = state.study?.name === "calibrate" && state.study.layer;
  $("misses").hidden = !layer;
  if (hasChanged("misses", layer?.html, layer?.figure) && layer) {
    drawLayer($("misses"), layer, "misses").then(() => $("misses").scrollIntoView({ block: "nearest" }));
  }
}

$("corners").append(...CORNERS.map(cornerButton));
$("photograph").onpointerdown = trace;
$("taken-at").oninput = () => changePhotograph({ time: $("taken-at").value }, 400);
$("taken-from").onchange = () => changePhotograph({ is_from_outside: JSON.parse($("taken-from").value || null) });
$("new-line").onclick = () => changePhotograph({ lines: [...photograph.lines.filter((line) => line.length), []] });
$("take-back").onclick = takeBackPoint;
$("add-measurements").onclick = () => pickFiles({ measured: true });
$("free").onchange = render;
$("fit").onclick = () => send("calibrate", { free: ticked(freeRows).map(([key]) => key) });
