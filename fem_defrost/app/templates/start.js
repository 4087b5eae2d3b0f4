// The first screen, with the kept work and the examples, and the files that are dropped on any screen.

const FEATURES = {
  vents: "vents",
  heaters: "electric heating",
  wipers: "wipers",
  regulation: "a legal test",
  hvac: "an air heater",
  cabin_air: "the cabin's air",
  panes: "several panes",
  stress: "stress",
};
const USUAL_OUTLINE = [[-0.75, 0], [0.75, 0], [0.58, 0.85], [-0.58, 0.85]];
let isChoosing = false; // The first screen is on show, over an open design.

// The outline, with its slots, landing points, bars and wires, where the case gives them as plain numbers.
function sketch({ geometry, vents = [], heaters = [] }) {
  const isPlain = (line) => Array.isArray(line) && line.every((point) => point.length === 2 && point.every(Number.isFinite));
  const outline = isPlain(geometry.outline) ? geometry.outline : USUAL_OUTLINE;
  const outlets = vents.map((vent) => vent.between ?? [vent.at ?? [], vent.at ?? []]);
  const conductors = heaters.flatMap((heater) => heater.bus_bars ?? heater.wires);
  const lines = outline === geometry.outline && !geometry.unit ? [...outlets, ...conductors].filter(isPlain) : [];

  const drawn = (tag, line) => makeSvg(tag, { points: line.map(([x, y]) => `${x},${-y}`).join(" ") });
  const xs = outline.map(([x]) => x);
  const ys = outline.map(([, y]) => y);
  const box = [Math.min(...xs), -Math.max(...ys), Math.max(...xs) - Math.min(...xs), Math.max(...ys) - Math.min(...ys)];
  return makeSvg("svg", { viewBox: box.join(" ") }, drawn("polygon", outline), ...lines.map((line) => drawn("polyline", line)));
}

function fillGallery() {
  const weights = { vents: 4, heaters: 2, regulation: 1, cabin_air: -0.5 }; // The most usual designs come first.
  const rank = (tables) => Object.keys(tables).reduce((sum, key) => sum + (weights[key] ?? 0), 0);
  for (const [name, tables] of Object.entries(examples).sort(([, a], [, b]) => rank(b) - rank(a))) {
    const isPane = tables.geometry.kind === "pane";
    const features = Object.keys(FEATURES).filter((key) => key in tables).map((key) => FEATURES[key]);
    const words = [make("strong", {}, name), make("span", {}, tables.title), make("small", {}, features.join(" · "))];
    const button = make("button", { onclick: () => send("example", { name }) }, isPane && sketch(tables), words);
    $(isPane ? "gallery" : "others").append(button);
  }
}

function keptCard({ name, title, file, changed, pins }) {
  const when = new Date(changed).toLocaleString([], { dateStyle: "medium", timeStyle: "short" });
  const pinned = { 0: "", 1: " · 1 pin" }[pins] ?? ` · ${pins} pins`;
  const words = [make("strong", {}, file), make("span", {}, title), make("small", {}, when + pinned)];
  const forget = () => confirm(`Forget this work on ${file} for good?`) && send("kept/forget", { name });
  return make(
    "div",
    { className: "kept" },
    make("button", { onclick: () => send("kept/resume", { name }) }, words),
    removeButton({ ariaLabel: `Forget ${file}`, title: "Forget" }, "×", forget),
  );
}

function showGallery(isShown) {
  isChoosing = isShown;
  render();
}

function renderStart() {
  const design = state.design;
  if (hasChanged("opened", design?.folder, design?.name)) isChoosing = false;
  $("start").hidden = Boolean(design) && !isChoosing;
  $("back").hidden = !design;
  $("kept-work").hidden = !state.kept.length;
  $("offer").hidden = !("is_saved" in state) || state.can_undo || !state.kept.some((each) => each.file === design.name);
  if (hasChanged("kept", state.kept)) $("kept").replaceChildren(...state.kept.map(keptCard));
}

// `files` are pairs of a path and a file. `purpose` tells the server what they are for, if the user has said so.
async function upload(files, purpose) {
  const batch = crypto.randomUUID().replaceAll("-", "");
  try {
    for (const [name, file] of await files) {
      if (file.size > mostBytes) throw new Error(`${name} is larger than the limit of ${mostBytes / 1e6} MB.`);
      toast(`Reading ${name}…`, 0);
      await ask(`uploads/${batch}`, { name }, { method: "PUT", body: file });
    }
  } catch (error) {
    return toast(error.message);
  }
  toast("");
  takeUploads(batch, purpose);
}

async function takeUploads(batch, purpose) {
  const taken = await send(`uploads/${batch}`, { ...purpose, pane: shownPane() });
  if (taken && taken !== "glass") showGallery(false);
  if (taken === "measurements") chooseTab($("tab-calibrate"));
}

function pickFiles(purpose) {
  $("files").onchange = () => {
    upload([...$("files").files].map((file) => [file.name, file]), purpose);
    $("files").value = "";
  };
  $("files").click();
}

// The files that were dropped, with those in dropped folders. The browser gives their entries only during the event.
async function droppedFiles(transfer) {
  const items = [...transfer.items].filter((item) => item.kind === "file");
  const dropped = items.map((item) => ({ entry: item.webkitGetAsEntry(), file: item.getAsFile() }));
  const files = [];
  for (const { entry, file } of dropped) {
    if (entry?.isDirectory) await addFolder(entry, files);
    else files.push([file.name, file]);
  }
  return files;
}

async function addFolder(folder, files) {
  const reader = folder.createReader();
  const readSome = () => new Promise((resolve, reject) => reader.readEntries(resolve, reject));
  for (let entries = await readSome(); entries.length; entries = await readSome()) {
    for (const entry of entries.filter((each) => !each.name.startsWith("."))) {
      if (entry.isDirectory) await addFolder(entry, files);
      else files.push([entry.fullPath.slice(1), await new Promise((resolve, reject) => entry.file(resolve, reject))]);
      if (files.length > mostFiles) throw new Error(`That folder has more than ${mostFiles} files. Drop only those that the case reads.`);
    }
  }
}

$("open").onclick = $("show-kept").onclick = () => showGallery(true);
$("back").onclick = () => showGallery(false);
$("choose").onclick = () => pickFiles({});
$("attach").onclick = () => pickFiles({ attach: true });
addEventListener("dragover", (event) => event.dataTransfer.types.includes("Files") && event.preventDefault());
addEventListener("drop", (event) => {
  if (!event.dataTransfer.types.includes("Files")) return;
  event.preventDefault();
  upload(droppedFiles(event.dataTransfer), { measured: $("calibrate").clientWidth > 0 });
});
