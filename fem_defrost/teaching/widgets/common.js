const SVG_TAGS = new Set(["svg", "g", "line", "circle", "rect", "text"]);
const part = (name) => root.querySelector(`[data-part="${name}"]`);
const slotOf = new Map(data.nodes.numbers.map((node, slot) => [node, slot]));
const labelOf = (node) => data.nodes.labels[slotOf.get(node)];

function make(tag, attributes = {}, ...children) {
  const made = SVG_TAGS.has(tag)
    ? document.createElementNS("http://www.w3.org/2000/svg", tag)
    : document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) made.setAttribute(name, value);
  made.append(...children);
  return made;
}

function figures(value, digits = 5) {
  const rounded = Number(value.toPrecision(digits));
  const isPlain = rounded === 0 || (Math.abs(rounded) >= 1e-3 && Math.abs(rounded) < 1e7);
  return (isPlain ? String(rounded) : rounded.toExponential()).replaceAll("-", "−");
}

function table(header, rows) {
  const line = (tag, cells) => make("tr", {}, ...cells.map((cell) => make(tag, {}, cell)));
  return make("table", {}, make("thead", {}, line("th", header)), make("tbody", {}, ...rows.map((row) => line("td", row))));
}

// The mesh, as a group of lines for each element and a dot for each node.
function drawMesh(svg) {
  const isLine = data.nodes.sketch.every(([, down]) => down === data.nodes.sketch[0][1]);
  const [width, height, margin] = [500, isLine ? 120 : 500, 36];
  const place = (node) => {
    const [right, down] = data.nodes.sketch[slotOf.get(node)];
    return [margin + right * (width - 2 * margin), margin + down * (height - 2 * margin)];
  };
  const edge = (element, corners) => {
    const [[x1, y1], [x2, y2]] = corners.map((corner) => place(element.nodes[corner]));
    return make("line", { x1, y1, x2, y2 });
  };
  const outlines = data.elements.map((element) => make("g", {}, ...element.edges.map((each) => edge(element, each))));
  const dots = data.nodes.numbers.map((node) => {
    const [x, y] = place(node);
    const shape = data.nodes.held.includes(node)
      ? make("rect", { x: x - 5, y: y - 5, width: 10, height: 10 })
      : make("circle", { cx: x, cy: y, r: 5 });
    return make("g", { "data-node": node }, shape, make("text", { x: x + 6, y: y - 7 }, labelOf(node)));
  });
  const edges = make("g", {}, ...outlines);
  svg.setAttribute("viewBox", `0 0 ${width} ${height}`);
  svg.append(edges, ...dots);
  return { edges, outlines, dots };
}

// Wires the buttons and the slider to `show(index)`, and returns the function that moves them.
function stepper(count, show) {
  const slider = part("slider");
  slider.max = count - 1;
  function go(wanted) {
    const index = Math.max(0, Math.min(count - 1, wanted));
    slider.value = index;
    part("back").setAttribute("aria-disabled", index === 0);
    part("next").setAttribute("aria-disabled", index === count - 1);
    show(index);
  }
  slider.oninput = () => go(Number(slider.value));
  part("back").onclick = () => go(Number(slider.value) - 1);
  part("next").onclick = () => go(Number(slider.value) + 1);
  part("controls").onkeydown = (event) => {
    const way = { ArrowLeft: -1, ArrowRight: 1 }[event.key];
    if (way && event.target !== slider) go(Number(slider.value) + way);
  };
  return go;
}
