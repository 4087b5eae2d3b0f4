// The gallery, dropped files, and settling how a dropped glass is read.

const FEATURES = { vents: "vents", heaters: "electric heating", wipers: "wipers", regulation: "a legal test", hvac: "an air heater", cabin_air: "the cabin's air", panes: "several panes", stress: "stress" };
const DIRECTIONS = ["x", "-x", "y", "-y", "z", "-z"];
let isChoosing = false; // the gallery is on show, over an open design

// The outline, with its slots, landing points, bars and wires, where the case gives them as plain numbers.
function sketch({ geometry, vents = [], heaters = [] }) {
  const isPlain = (line) => Array.isArray(line) && line.every((point) => point.length === 2 && point.every(Number.isFinite));
  const outline = isPlain(geometry.outline) ? geometry.outline : [[-0.75, 0], [0.75, 0], [0.58, 0.85], [-0.58, 0.85]];
  const lines = [...vents.map((vent) => vent.between ?? [vent.at ?? [], vent.at ?? []]), ...heaters.flatMap((heater) => heater.bus_bars ?? heater.wires)];
  const [xs, ys] = [0, 1].map((side) => outline.map((point) => point[side]));
  const svg = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  svg.setAttribute("viewBox", [Math.min(...xs), -Math.max(...ys), Math.max(...xs) - Math.min(...xs), Math.max(...ys) - Math.min(...ys)].join(" "));
  for (const line of [outline, ...(outline === geometry.outline && !geometry.unit ? lines.filter(isPlain) : [])]) {
    const drawn = svg.appendChild(document.createElementNS(svg.namespaceURI, line === outline ? "polygon" : "polyline"));
    drawn.setAttribute("points", line.map(([x, y]) => `${x},${-y}`).join(" "));
  }
  return svg;
}

function fillGallery() {
  const rank = (tables) => 4 * ("vents" in tables) + 2 * ("heaters" in tables) + ("regulation" in tables) - 0.5 * ("cabin_air" in tables);
  for (const [name, tables] of Object.entries(examples).sort(([, a], [, b]) => rank(b) - rank(a))) {
    const isPane = tables.geometry.kind === "pane";
    const features = Object.keys(FEATURES).filter((key) => key in tables).map((key) => FEATURES[key]);
    const onclick = () => send("example", { name }).then(() => showGallery(false));
    const words = [make("strong", {}, name), make("span", {}, tables.title), make("small", {}, features.join(" · "))];
    $(isPane ? "gallery" : "others").append(make("button", { onclick }, isPane && sketch(tables), words));
  }
}

function showGallery(isShown) {
  isChoosing = isShown;
  render();
}

async function upload(files, attach) {
  const batch = crypto.randomUUID().replaceAll("-", "");
  try {
    for (const file of files) {
      if (file.size > mostBytes) throw new Error(`${file.name} is larger than the limit of ${mostBytes / 1e6} MB.`);
      toast(`Reading ${file.name}…`, 0);
      await ask(`uploads/${batch}`, { name: file.name }, { method: "PUT", body: file });
    }
  } catch (error) {
    return toast(error.message);
  }
  toast("");
  takeUploads(batch, attach);
}

async function takeUploads(batch, attach) {
  const taken = await send(`uploads/${batch}`, { attach });
  if (taken === "files") toast("The case can now read what you added. Name it there by its file name alone.");
  if (taken && taken !== "glass") showGallery(false);
}

function pickFiles(attach) {
  $("files").onchange = () => upload([...$("files").files], attach).then(() => ($("files").value = ""));
  $("files").click();
}

function choiceElements(found) {
  const { choices, is_drawing } = state.glass;
  const labelled = (text, name, input) => make("label", { className: "choice" }, text, Object.assign(input, { name, onchange: sendChoices }));
  const select = (options, chosen) => make("select", {}, options.map((each) => new Option(each.at(-1), each[0], false, each[0] === chosen)));
  const parts = (found.parts ?? []).map((name) => [name]);
  const directions = DIRECTIONS.map((name) => [name, `its ${name.length > 1 ? "−" : "+"}${name.at(-1)}`]);
  const typed = (name, placeholder) => make("input", { value: choices[name] ?? "", placeholder });
  const unit = typed("unit", "mm, in, 0.5 m, …");
  unit.setAttribute("list", "units");
  return [
    labelled("Unit", "unit", unit),
    parts.length > 1 && labelled("Part", "part", select([["", "the whole file"], ...parts], choices.part)),
    ...(is_drawing
      ? [labelled("Rake (degrees)", "rake", typed("rake", "upright")), labelled("Bend radius (m)", "radius_x", typed("radius_x", "flat"))]
      : [labelled("Rearward is", "rear", select(directions, choices.axes?.rear ?? "x")), labelled("Up is", "up", select(directions, choices.axes?.up ?? "z"))]),
  ].filter(Boolean);
}

function sendChoices() {
  const filled = [...$("choices").querySelectorAll("[name]")].filter((input) => input.value.trim());
  const read = (input) => (input.tagName === "INPUT" && Number.isFinite(Number(input.value)) ? Number(input.value) : input.value);
  const { rear, up, ...choices } = Object.fromEntries(filled.map((input) => [input.name, read(input)]));
  send("glass", { choices: rear ? { ...choices, axes: { rear, up } } : choices });
}

async function renderNewGlass() {
  const [dialog, glass] = [$("new-glass"), state.glass];
  if (!glass) return dialog.open && dialog.close();
  if (!dialog.open) dialog.showModal();
  dialog.ariaBusy = glass.is_waiting;
  $("attach-glass").hidden = !state.design;
  $("accept-glass").disabled = glass.is_waiting || !isCaughtUp() || !$("test").length;
  $("glass-name").textContent = `Does ${glass.name} look right?`;
  if (!hasChanged("new glass", glass.batch, glass.number)) return;
  const found = (await ask("glass")) ?? {};
  if (hasChanged("choices", glass.batch, found.parts)) $("choices").replaceChildren(...choiceElements(found));
  $("glass-size").textContent = found.size ?? (found.problem ? "This can't be the glass yet." : "Reading…");
  $("test").replaceChildren(...Object.keys(found.cases ?? {}).map((name) => new Option(name)));
  $("glass-remarks").replaceChildren(...sentences([found.problem, ...(found.warnings ?? [])].filter(Boolean), "warning"), ...sentences([found.origin], "note"));
  $("space").querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  $("space").replaceChildren(make("div", { className: "chart" }));
  if (found.figure) startSpace($("space"), found.figure);
  render();
}

$("choose").onclick = () => pickFiles(false);
$("attach").onclick = () => pickFiles(true);
$("accept-glass").onclick = () => send("glass/accept", { test: $("test").value }).then(() => showGallery(false));
$("attach-glass").onclick = () => takeUploads(state.glass.batch, true).then(() => send("do/leave_glass"));
$("leave-glass").onclick = $("new-glass").oncancel = () => send("do/leave_glass");
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.files.length) return;
  event.preventDefault();
  upload([...event.dataTransfer.files], false);
});
