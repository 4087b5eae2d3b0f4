// What the studies share, and the search for the least value that passes.

const NEVER_VARIED = ["time", "numerics", "zones", "regulation", "uncertainty"];

// The single numbers of the pane on show, by their dotted keys. Those that are usually varied come first.
function variables() {
  const isVariable = ({ element, entry, path, input }) =>
    input && element.isConnected && "x-unit" in entry && !NEVER_VARIED.includes(path[0]) && amountOf(valueAt(path));
  const found = [...parts.values()].filter(isVariable).sort((a, b) => !a.slider - !b.slider);
  return new Map(found.map((part) => [dottedKey(part.path), part]));
}

// As the studies take it: an entry by its name, and a further pane's keys behind that pane's name.
function dottedKey(path) {
  const names = placeOf(path).path.map((step) => {
    if (!isTable(step)) return step;
    return /^[^.*]*[^.*\d][^.*]*$/.test(step.name ?? "") ? step.name : step.index;
  });
  return [...(shownPane() ? ["panes", shownPane()] : []), ...names].join(".");
}

function tickRow(key, ...more) {
  const box = make("input", { type: "checkbox" });
  return { box, element: make("div", {}, make("label", {}, box, ` ${key}`), ...more) };
}

const ticked = (rows) => [...rows].filter(([, row]) => row.box.checked);

// Keeps a list of rows in step with the inputs. A row stays as the user has left it, also while another pane is shown.
function renderRows(holder, rows, inputs, makeRow) {
  if (hasChanged(`case of ${holder.id}`, state.design.folder, state.design.name)) {
    rows.clear();
    holder.replaceChildren();
  }
  const paneOf = (key) => (key.startsWith("panes.") ? key.split(".")[1] : "");
  for (const [key, row] of rows) {
    if (inputs.has(key) || (row.box.checked && paneOf(key) !== shownPane())) continue;
    row.element.remove();
    rows.delete(key);
  }
  for (const [key, part] of inputs) {
    if (rows.has(key)) continue;
    rows.set(key, makeRow(key, part));
    holder.append(rows.get(key).element);
  }
}

function valuesInWords(values) {
  const text = (value) => (typeof value === "number" ? Number(value.toPrecision(5)) : value);
  return Object.entries(values).filter(([, value]) => !isTable(value)).map(([key, value]) => `${key} = ${text(value)}`).join(", ");
}

// Fills an element with what a study has found, or with what has gone wrong.
function renderFindings(id, name) {
  const study = state.study?.name === name && !state.study.is_running ? state.study : null;
  if (!hasChanged(id, study)) return;
  if (!study) return $(id).replaceChildren();
  const set = valuesInWords(study.values);
  const entered = set && make("p", {}, make("strong", {}, `Set to ${set}.`), " Undo takes it back.");
  const children = [
    ...paragraphs([study.problem], "problem"),
    entered,
    ...paragraphs(study.sentences, "note"),
    ...paragraphs(study.warnings, "warning"),
  ];
  $(id).replaceChildren(...children.filter(Boolean));
}

function suggestedEnds({ path, entry }) {
  const amount = amountOf(valueAt(path));
  const [low, high] = usualRange(amount, path, entry);
  return [low || high / 20, high].map((end) => withUnit(end, amount.unit));
}

function suggestEnds() {
  const chosen = variables().get($("sized").value);
  if (chosen) [$("low").value, $("high").value] = suggestedEnds(chosen);
}

const wantedChance = () => ($("sure").hidden ? "" : $("wanted-chance").value.trim());

function renderSizer() {
  const keys = [...variables().keys()];
  if (keys.length && hasChanged("sizable", state.design.folder, keys)) {
    const chosen = $("sized").value;
    $("sized").replaceChildren(...keys.map((key) => new Option(key, key, false, key === chosen)));
    if (hasChanged("sized", state.design.folder, $("sized").value)) suggestEnds();
  }
  $("sizer").hidden = !view.answer?.can_size;
  $("deadline").hidden = view.answer?.targets.length > 0;
  $("sure").hidden = !$("deadline").hidden;
  $("early").disabled = Boolean(wantedChance()); // A chance takes the place of the margin.
  renderFindings("found", "find_least");
}

$("sized").onchange = () => hasChanged("sized", state.design.folder, $("sized").value) && suggestEnds();
$("wanted-chance").oninput = renderSizer;
$("sizer").onsubmit = (event) => {
  event.preventDefault();
  send("least", {
    path: [$("sized").value],
    low: $("low").value,
    high: $("high").value,
    clear_by: $("deadline").hidden ? "" : $("clear-by").value,
    early: wantedChance() ? "0" : $("early").value,
    chance: wantedChance(),
  });
};
