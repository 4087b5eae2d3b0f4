const { numbers, coordinates } = data.nodes;
const mesh = drawMesh(part("mesh"));
const key = (row, column) => `${row},${column}`;
const [SIDE, MARGIN] = [470, 30];
const pitch = SIDE / numbers.length;
const marks = make("g");
let [target, current, playing] = ["K", 0, null];

// For each entry of K and C, what each element adds to it.
const shares = { K: new Map(), C: new Map() };
data.elements.forEach((element, index) => {
  for (const matrix of element.matrices.filter((each) => each.adds_to)) {
    const entries = shares[matrix.adds_to];
    element.nodes.forEach((row, i) =>
      element.nodes.forEach((column, j) => {
        const value = matrix.values[i][j];
        if (!value) return;
        if (!entries.has(key(row, column))) entries.set(key(row, column), { row, column, terms: [] });
        entries.get(key(row, column)).terms.push({ index, value });
      }),
    );
  }
});

const byEntry = (matrix) => new Map(matrix.entries.map(([row, column, value]) => [key(row, column), value]));
const finals = { K: byEntry(data.matrices.K), C: byEntry(data.matrices.C) };
const added = (entry) => entry.terms.filter((term) => term.index <= current);
const sum = (terms) => terms.reduce((total, term) => total + term.value, 0);

function drawFrame() {
  const every = Math.ceil((8 + 7 * labelOf(numbers.at(-1)).length) / pitch); // so that labels don't collide
  const labels = numbers.flatMap((node, slot) => {
    const middle = MARGIN + (slot + 0.5) * pitch;
    if (slot % every) return [];
    return [
      make("text", { x: middle, y: MARGIN - 12, class: "label" }, labelOf(node)),
      make("text", { x: MARGIN / 2, y: middle, class: "label" }, labelOf(node)),
    ];
  });
  part("global").setAttribute("viewBox", `0 0 ${SIDE + MARGIN + 1} ${SIDE + MARGIN + 1}`);
  part("global").append(make("rect", { x: MARGIN, y: MARGIN, width: SIDE, height: SIDE, class: "frame" }), ...labels, marks);
}

function drawEntry(entry) {
  const terms = added(entry);
  const state = !terms.length ? "waiting" : terms.at(-1).index === current ? "current" : "done";
  const [x, y] = [entry.column, entry.row].map((node) => MARGIN + slotOf.get(node) * pitch);
  const mark = make(
    "g",
    { class: state, "data-entry": key(entry.row, entry.column), "data-value": sum(terms) },
    make("rect", { x: x + 0.05 * pitch, y: y + 0.05 * pitch, width: 0.9 * pitch, height: 0.9 * pitch }),
  );
  if (terms.length && pitch > 38) {
    mark.append(make("text", { x: x + pitch / 2, y: y + pitch / 2, "font-size": Math.min(14, pitch / 5) }, figures(sum(terms), 4)));
  }
  mark.onpointerenter = mark.onclick = () => point(target, entry.row, entry.column);
  return mark;
}

// Spells out one entry as the sum that it is so far, and marks it in both matrices.
function point(name, row, column) {
  const terms = added(shares[name].get(key(row, column)) ?? { terms: [] });
  const final = finals[name].get(key(row, column)) ?? 0;
  const listed = terms.map((term) => `${figures(term.value)} (element ${data.elements[term.index].number})`);
  const total = terms.length > 1 ? ` = ${figures(sum(terms))}` : "";
  part("readout").textContent =
    `${name}[${labelOf(row)}, ${labelOf(column)}] so far: ${listed.join(" + ") || 0}${total}. ` +
    `In the solver's matrix: ${figures(final)} ${data.matrices[name].unit}.`;
  for (const each of root.querySelectorAll("[data-entry]")) {
    const isThere = each.dataset.entry === key(row, column) && (each.dataset.addsTo ?? target) === name;
    each.classList.toggle("pointed", isThere);
  }
}

const typeset = (tag, latex) => Object.assign(make(tag), { innerHTML: data.typeset[latex] });

function localMatrix(element, matrix) {
  const isByNode = element.matrices.includes(matrix) && matrix.values[0].length === element.nodes.length;
  const isVector = matrix.values.length < element.nodes.length;
  const cell = (value, i, j) => {
    const made = make("td", value ? {} : { class: "zero" }, figures(value));
    if (matrix.adds_to) {
      const [row, column] = [element.nodes[i], element.nodes[j]];
      Object.assign(made.dataset, { entry: key(row, column), addsTo: matrix.adds_to });
      made.onpointerenter = made.onclick = () => point(matrix.adds_to, row, column);
    }
    return made;
  };
  const label = (text) => (isByNode ? [make("th", {}, text)] : []);
  const rows = matrix.values.map((row, i) => make("tr", {}, ...label(isVector ? "" : labelOf(element.nodes[i])), ...row.map((value, j) => cell(value, i, j))));
  return make(
    "div",
    { class: matrix.adds_to === target ? "local adds" : "local" },
    make("h4", {}, matrix.name + (matrix.unit && ` in ${matrix.unit}`) + (matrix.adds_to ? `, added to ${matrix.adds_to}` : "")),
    typeset("p", matrix.latex),
    make("div", { class: "scroll" }, make("table", {}, make("tr", {}, ...["node", ...element.nodes.map(labelOf)].flatMap(label)), ...rows)),
  );
}

function nodeTable(element) {
  const axes = [..."ξηζ".slice(0, element.reference[0].length)].join(", ");
  const names = Object.keys(coordinates);
  return table(
    ["i", "Node", ...names.map((name) => `${name} (m)`), `Reference (${axes})`, "Shape function N"],
    element.nodes.map((node, corner) => [
      corner,
      labelOf(node),
      ...names.map((name) => figures(coordinates[name][slotOf.get(node)], 6)),
      `(${element.reference[corner].map((value) => figures(value, 3)).join(", ")})`,
      typeset("span", `$${element.shape_functions[corner]}$`),
    ]),
  );
}

function show(index) {
  current = index;
  const element = data.elements[index];
  const entries = [...shares[target].values()];
  part("title").textContent = `Element ${element.number}: ${element.title}`;
  mesh.outlines.forEach((outline, at) => {
    outline.setAttribute("class", `${data.elements[at].role} ${at < index ? "done" : at > index ? "waiting" : "current"}`);
  });
  mesh.edges.append(...mesh.outlines.slice(index + 1), ...mesh.outlines.slice(0, index + 1)); // the later, the higher
  mesh.dots.forEach((dot, slot) => dot.setAttribute("class", element.nodes.includes(numbers[slot]) ? "node current" : "node"));
  marks.replaceChildren(...entries.map(drawEntry));
  const cancelled = entries.filter((entry) => !finals[target].has(key(entry.row, entry.column))).length;
  part("count").textContent =
    `${target} after ${index + 1} of ${data.elements.length} elements: ` +
    `${entries.filter((entry) => added(entry).length).length} of ${entries.length} entries filled.` +
    (cancelled > 0 ? ` In the end, ${cancelled} of them add up to 0.` : "");
  part("readout").textContent = "Point at an entry, above or below, to see where it lands and what it is the sum of.";
  part("corners").replaceChildren(nodeTable(element));
  part("given").textContent = element.given.map(([name, value, unit]) => `${name} = ${figures(value, 6)} ${unit}`.trim()).join(",  ");
  const matrices = [...(element.map?.matrices ?? []), ...element.matrices];
  part("locals").replaceChildren(...matrices.map((matrix) => localMatrix(element, matrix)));
}

function play(isOn) {
  clearInterval(playing);
  part("play").setAttribute("aria-pressed", isOn);
  const last = data.elements.length - 1;
  if (isOn && current === last) go(0);
  const pause = Math.min(700, 15000 / data.elements.length); // ms
  playing = isOn ? setInterval(() => (current < last ? go(current + 1) : play(false)), pause) : null;
}

const go = stepper(data.elements.length, show);
part("play").onclick = () => play(!playing);
const targets = [...root.querySelectorAll("[data-target]")];
for (const button of targets) {
  button.hidden = !shares[button.dataset.target].size;
  button.onclick = () => {
    target = button.dataset.target;
    for (const each of targets) each.setAttribute("aria-pressed", each === button);
    go(current);
  };
}
mesh.dots.forEach((dot, slot) => {
  const own = data.elements.flatMap((element, index) => (element.nodes.includes(numbers[slot]) ? [index] : []));
  dot.onclick = () => go(own.find((index) => index > current) ?? own[0]);
});
drawFrame();
go(data.elements.findIndex((element) => element.number === data.first));
