// The verdict, the search for the least value that passes, and the pinned designs.

const sentences = (texts, className) => texts.map((text) => make("p", { className }, text));

function targetCard(target) {
  const bar = make("div", { className: "bar" }, make("i"), make("b"));
  bar.style.cssText = `--cleared: ${100 * (target.cleared ?? 0)}%; --wanted: ${100 * target.fraction}%`;
  return make(
    "div",
    { className: `target ${target.tone}` },
    make("p", {}, make("strong", {}, target.Zone), make("em", {}, target.Verdict)),
    bar,
    make("p", { className: "note" }, make("span", {}, make("b", {}, target["Clear by then"]), ` · needs ${target.Target}`)),
    make("p", { className: "note" }, target.Margin.split(", ").map((margin) => make("span", {}, margin))),
  );
}

// By their labels. A remark gives the error, or the pane on which the figure is worst.
function keyFigures({ figures, figure_remarks }) {
  const withRemark = (label) => make("span", {}, figures[label], make("p", { className: "note" }, figure_remarks[label]));
  return Object.fromEntries(Object.keys(figures).map((label) => [label, withRemark(label)]));
}

function renderStatus() {
  const [answer, work] = [view.answer, state.work];
  const isCurrent = answer && state.is_answered && isCaughtUp() && (answer.number === state.answer || answer.is_coarse);
  const shown = state.error ? "error" : !isCurrent ? "old" : answer.is_coarse ? "coarse" : "full";
  const words = { error: "Not solved", old: "Not solved yet", coarse: "Coarse answer", full: "Full answer" }[shown];
  document.body.dataset.answer = shown;
  $("state").textContent = !work ? words : shown === "coarse" ? `${words}. ${work.label}…` : `${work.label}…`;
  $("stop").hidden = !work;
  $("warned").hidden = Boolean(work); // the words need its room
  $("solve").hidden = Boolean(work) || state.is_full;
  $("share").style.visibility = work ? "visible" : "hidden";
  work?.share === null ? $("share").removeAttribute("value") : ($("share").value = work?.share ?? 0);
  $("pin").disabled = !state.is_full;
  if (!hasChanged("problem", state.error, Boolean(answer))) return;
  const { key, problem } = state.error ?? {};
  const goThere = () => {
    const faulty = state.design.tables && fieldFor(key);
    chooseTab($(faulty ? "tab-form" : "tab-editor"));
    if (faulty) reveal(faulty.element);
    (faulty ? (faulty.input ?? faulty.element.firstChild) : $("toml")).focus();
  };
  const link = make("button", { className: "link", onclick: goThere }, key || "The case");
  const kept = make("p", { className: "note" }, answer && "The last good answer is still shown.");
  $("problem").replaceChildren(...(problem ? [make("p", {}, link, `: ${problem}`), kept] : []));
}

function renderVerdict() {
  const answer = view.answer;
  if (!hasChanged("verdict", answer?.number)) return;
  $("verdict").className = answer?.tone ?? "";
  $("headline").textContent = answer?.headline ?? "";
  $("targets").replaceChildren(...(answer?.targets ?? []).map(targetCard));
  $("figures").replaceChildren(...Object.entries(answer ? keyFigures(answer) : {}).flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));
  $("main-pane").hidden = !answer?.panes.length;
  $("main-pane").textContent = `This shows the main pane. The verdict and the report also cover: ${answer?.panes.join(", ")}.`;
  $("warned").textContent = { 0: "", 1: "1 warning" }[answer?.warnings.length ?? 0] ?? `${answer.warnings.length} warnings`;
  $("remarks").replaceChildren(...sentences(answer?.warnings ?? [], "warning"), ...sentences(answer?.sentences ?? [], "note"));
}

function suggestEnds() {
  const chosen = fields.get($("sized").value);
  if (!chosen) return;
  const amount = amountOf(valueAt(chosen.path));
  const [low, high] = usualRange(amount, unitOf(chosen.path, chosen.entry));
  [$("low").value, $("high").value] = [low || high / 20, high].map((end) => `${Number(end.toPrecision(4))} ${amount.unit}`.trim());
}

function renderSizer() {
  const isSizable = ({ entry, path }) => entry && "x-unit" in entry && !["time", "numerics", "zones"].includes(path[0]) && amountOf(valueAt(path));
  const keys = [...fields].filter(([, each]) => isSizable(each)).sort(([, a], [, b]) => !a.slider - !b.slider).map(([key]) => key);
  if (keys.length && hasChanged("sizable", state.design.name, keys)) {
    const chosen = $("sized").value;
    $("sized").replaceChildren(...keys.map((key) => new Option(key, key, false, key === chosen)));
    suggestEnds();
  }
  [$("sizer").hidden, $("deadline").hidden] = [!view.answer?.can_size, view.answer?.targets.length > 0];
  if (!hasChanged("sizing", state.sizing)) return;
  const { value = null, sentences: said = [], warnings = [] } = state.sizing ?? {};
  const taken = value === null ? [] : [make("p", {}, make("strong", {}, `Set to ${value}.`), " Undo takes it back.")];
  $("found").replaceChildren(...taken, ...sentences(said, "note"), ...sentences(warnings, "warning"));
}

$("warned").onclick = () => $("remarks").scrollIntoView({ block: "nearest" });
$("sized").onchange = suggestEnds;
$("sizer").onsubmit = (event) => {
  event.preventDefault();
  const clear_by = $("deadline").hidden ? "" : $("clear-by").value;
  send("least", { clear_by, path: fields.get($("sized").value).path, low: $("low").value, high: $("high").value, early: $("early").value });
};

function flattened(value, key = "") {
  const isBranch = isTable(value) || (Array.isArray(value) && value.length && value.every(isTable));
  if (!isBranch) return [[key, asText(value)]];
  return Object.entries(value).flatMap(([name, each]) => flattened(each, key ? `${key}.${name}` : name));
}

async function renderPins() {
  const pins = state.pins;
  $("tab-compare").textContent = pins.length ? `Compare (${pins.length})` : "Compare";
  if ($("compare").hidden || !hasChanged("pins", pins.map((pin) => pin.number))) return;
  if (!pins.length) return $("compare").replaceChildren(make("p", { className: "empty" }, "Pin a design, change it, and pin it again. They stand side by side here."));
  const answers = await Promise.all(pins.map((pin) => ask(`answers/${pin.number}`)));
  if (answers.includes(null)) return;
  const row = (name, cells, className = "") => make("tr", { className }, make("th", { scope: "row" }, name), cells.map((cell) => make("td", {}, cell)));
  // A row for each name that any design has.
  const rows = (tables, isKept = () => true) =>
    [...new Set(tables.flatMap(Object.keys))].map((name) => [name, tables.map((each) => each[name] ?? "–")]).filter(([, cells]) => isKept(cells));
  const badge = (target) => make("span", { className: target.tone }, make("em", {}, target.Verdict), ` ${target["Clear by then"]}`, make("p", { className: "note" }, `Reached: ${target["Reached at"]}`));
  const targets = answers.map((answer) => Object.fromEntries(answer.targets.map((each) => [`${each.Zone}: ${each.Target}`, badge(each)])));
  const differences = rows(pins.map((pin) => Object.fromEntries(flattened(pin.tables))), (cells) => new Set(cells).size > 1);
  const pictures = pins.map(() => make("div", { className: "thumbnail" }));
  const buttons = pins.map(({ number }, at) => [
    make("strong", {}, `Design ${at + 1}`),
    make("button", { className: "link", onclick: () => send(`pins/${number}/restore`).then(() => chooseTab($("tab-stage"))) }, "Go back to it"),
    make("button", { className: "link", onclick: () => send(`pins/${number}/remove`) }, "Remove"),
  ]);
  const body = [
    row("", buttons, "heads"),
    row("", pictures),
    ...differences.map(([name, cells]) => row(name, cells.map((text) => (text.length > 90 ? `${text.slice(0, 90)}…` : text)), "input")),
    row("Verdict", answers.map((answer) => make("strong", { className: answer.tone }, answer.headline))),
    ...[...rows(targets), ...rows(answers.map(keyFigures))].map(([name, cells]) => row(name, cells)),
  ];
  $("compare").replaceChildren(make("table", { style: `min-width: ${170 + 230 * pins.length}px` }, body));
  answers.forEach((answer, at) => {
    // Hatching is found by its id, and that of a hidden picture would not be painted.
    const html = answer.layer.html?.replace('id="frost"', `id="frost${at}"`).replace("url(#frost)", `url(#frost${at})`);
    drawLayer(pictures[at], { ...answer.layer, html });
  });
}
