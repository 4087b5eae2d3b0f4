// The pinned designs, side by side.

const LONGEST_CELL = 90; // characters

function tableRow(name, cells, className = "") {
  return make("tr", { className }, make("th", { scope: "row" }, name), cells.map((cell) => make("td", {}, cell)));
}

// A row for each name that any design has.
function rowsOf(tables) {
  const names = new Set(tables.flatMap(Object.keys));
  return [...names].map((name) => [name, tables.map((each) => each[name] ?? "–")]);
}

function differingInputs(pins) {
  const inputs = pins.map(({ tables, files }) => {
    const texts = flattened(tables).map(([key, value]) => [key, asText(value)]);
    return { ...Object.fromEntries(texts.filter(([key]) => !key.endsWith(".name"))), ...files };
  });
  const cut = (text) => (text.length > LONGEST_CELL ? `${text.slice(0, LONGEST_CELL)}…` : text);
  const rows = rowsOf(inputs).filter(([, cells]) => new Set(cells).size > 1);
  const breakable = (key) => key.split(/(?<=\.)/).flatMap((part) => [part, make("wbr")]);
  return rows.map(([name, cells]) => tableRow(breakable(name), cells.map(cut), "input"));
}

function targetsByName({ targets }) {
  const cell = (target) =>
    make(
      "span",
      { className: target.tone },
      make("em", {}, target.Verdict),
      ` ${target["Clear by then"]}`,
      paragraphs([`Reached: ${target["Reached at"]}`, target.Margin], "note"),
    );
  // A zone of the main pane has one row, whether or not a design has further panes.
  const place = (target) => (!target.pane && target.zone) || target.Zone;
  return Object.fromEntries(targets.map((target) => [`${place(target)}: ${target.Target}`, cell(target)]));
}

function chanceCell({ chance, awaits_chance }) {
  if (!chance) return awaits_chance ? "not estimated yet" : "–";
  return [make("strong", {}, chance.words), ...doubtLines(chance)];
}

function headOf({ number, label }) {
  const restore = () => send(`pins/${number}/restore`).then(() => chooseTab($("tab-stage")));
  return [
    make("strong", {}, `Design ${label}`),
    make("button", { className: "link", onclick: restore }, "Go back to it"),
    removeButton({ ariaLabel: `Remove design ${label}` }, "Remove", () => send(`pins/${number}/remove`)),
  ];
}

function comparisonTable(pins, pictures) {
  const answers = pins.map((pin) => pin.answer);
  const warnings = pins.map(({ answer, guesses }) => paragraphs([guessesInWords(guesses), ...answer.warnings], "warning"));
  const results = [...rowsOf(answers.map(targetsByName)), ...rowsOf(answers.map(keyFigures))];
  return make(
    "table",
    { style: `--designs: ${pins.length}` },
    tableRow("", pins.map(headOf), "heads"),
    tableRow(shownPane() && `Pane ${shownPane()}, in the designs that have it`, pictures),
    tableRow("Verdict", answers.map((answer) => make("strong", { className: answer.tone }, answer.headline))),
    answers.some((answer) => answer.chance || answer.awaits_chance) && tableRow("Chance of passing", answers.map(chanceCell)),
    warnings.flat().length > 0 && tableRow("Warnings", warnings.map((cell) => (cell.length ? cell : "none"))),
    results.map(([name, cells]) => tableRow(name, cells)),
    differingInputs(pins),
  );
}

async function renderComparison() {
  $("tab-compare").textContent = state.pins.length ? `Compare (${state.pins.length})` : "Compare";
  const wanted = [state.pins.map((pin) => [pin.number, pin.awaits_chance]), shownPane()];
  if ($("compare").hidden || !hasChanged("pins", wanted)) return;
  const pins = await ask("pins", { pane: shownPane() });
  if (drawnFrom.get("pins") !== JSON.stringify([wanted])) return; // A later request has overtaken this one.
  if (!pins.length) {
    return $("compare").replaceChildren(...paragraphs(["Pin a design, change it, and pin it again. They stand side by side here."], "empty"));
  }
  const pictures = pins.map(() => make("div", { className: "thumbnail" }));
  $("compare").replaceChildren(comparisonTable(pins, pictures));
  pins.forEach(({ answer, label }, at) => drawLayer(pictures[at], answer.layer, label));
}
