// Dragging what lies on the glass. A shape says where its line, its grip and its ends are, how it moves,
// and which keys of the case that changes.

const NUDGE = 0.005; // of the picture's width; ten times that with Shift
const LEAST_DRAG = 3; // pixels; less is a click
const CLOSED = ["zone", "cover", "wiped area"];
const SHORTEST_BLADE = 0.01; // m
const DEGREE = Math.PI / 180;
let isDragging = false;

// A point, a line or an outline.
const POINTS = {
  spots({ kind, points }) {
    const spots = points.map(spotOf);
    if (spots.length === 1) return { line: [], grip: spots[0], ends: [] };
    if (!CLOSED.includes(kind)) return { line: spots, grip: middleOf(spots), ends: spots };
    return { line: [...spots, spots[0]], grip: middleOf(spots.slice(0, 2)), ends: spots };
  },
  moved: ({ points }, move) => ({ points: movedTogether(points, move) }),
  withEndAt: ({ points }, end, spot) => ({ points: points.with(end, pointAt(spot)) }),
  changes: ({ path, points }) => [[path, points.length > 1 ? points : points[0]]],
};

// A wiper's sector. Its ends are the blade's tip where it turns back, both times, and the blade's inner end.
const SECTOR = {
  spots({ points: [pivot], reach: [inner, outer], sweep: [first, last] }) {
    const at = (radius, angle) => {
      const arm = weighted(glass.sweep_axes, [Math.cos(angle * DEGREE), Math.sin(angle * DEGREE)]);
      return spotOf(plus(pivot, times(arm, radius)));
    };
    const angles = Array.from({ length: 25 }, (_, step) => first + ((last - first) * step) / 24);
    const line = [...angles.map((angle) => at(outer, angle)), ...angles.toReversed().map((angle) => at(inner, angle))];
    const ends = [at(outer, first), at(outer, last), at(inner, angles[12])];
    return { line: [...line, line[0]], grip: at(outer, angles[12]), ends };
  },
  moved(handle, move) {
    const allowed = allowedMove([middleOf(SECTOR.spots(handle).line)], move);
    return { points: [rounded(plus(handle.points[0], stepOf(allowed)))] };
  },
  withEndAt({ points: [pivot], reach: [inner, outer], sweep }, end, spot) {
    const arm = stepOf(minus(spot, spotOf(pivot)));
    const [along, across] = glass.sweep_axes.map((axis) => dot(axis, arm));
    const radius = Math.hypot(along, across);
    if (end === 2) return { reach: rounded([Math.min(radius, outer - SHORTEST_BLADE), outer]) };
    const turn = Math.atan2(across, along) / DEGREE - sweep[end];
    const angle = Math.round(sweep[end] + turn - 360 * Math.round(turn / 360));
    return { reach: rounded([inner, Math.max(radius, inner + SHORTEST_BLADE)]), sweep: sweep.with(end, angle) };
  },
  changes: ({ whole, points, reach, sweep }) => [
    [[...whole, "pivot"], points[0]],
    [[...whole, "reach"], reach],
    [[...whole, "sweep"], sweep],
  ],
};

function nameOf({ kind, name, path }) {
  return ["bus bar", "wire"].includes(kind) ? `${kind} ${name} ${path.at(-1) + 1}` : `${kind} ${name}`;
}

function handleElement(first) {
  const shape = first.kind === "wiper" ? SECTOR : POINTS;
  const places = shape.changes(first).map(([path]) => placeOf(path));
  const wholePlace = placeOf(first.whole);
  let handle = first;
  let sent = first;

  const name = nameOf(first);
  const stroke = makeSvg("polyline", {});
  const grip = make("button", { className: "grip", ariaLabel: `Move ${name}`, title: name }, make("span", {}, first.name));
  const ends = shape.spots(first).ends.map((_, end) => make("button", { className: "end", ariaLabel: `Move end ${end + 1} of ${name}` }));
  const remove = () => send("value", wholePlace);
  const remover = removeButton({ className: "remover", ariaLabel: `Remove ${name}`, title: "Remove", tabIndex: -1 }, "×", remove);

  function draw() {
    const spots = shape.spots(handle);
    const withinReach = (share) => `${100 * Math.min(Math.max(share, -0.02), 1.02)}%`; // even if it is off the picture
    const put = (element, [x, y]) => Object.assign(element.style, { left: withinReach(x), bottom: withinReach(y) });
    stroke.setAttribute("points", spots.line.map(([x, y]) => `${x},${1 - y}`).join(" "));
    put(grip, spots.grip);
    put(remover, spots.grip);
    ends.forEach((end, at) => put(end, spots.ends[at]));
  }

  // Without an `end`, all of it moves.
  function move(from, offset, end) {
    const isWhole = end === undefined;
    const change = isWhole ? shape.moved(from, offset) : shape.withEndAt(from, end, plus(shape.spots(from).ends[end], offset));
    handle = { ...from, ...change };
    draw();
  }

  // Only the keys that have moved are written, so the others keep their units.
  function commit(milliseconds) {
    const before = shape.changes(sent);
    const all = shape.changes(handle).map(([, value], at) => ({ path: places[at].path, value }));
    const changes = all.filter(({ value }, at) => asToml(value) !== asToml(before[at][1]) || sending.delayed?.thing === grip);
    sent = handle;
    if (changes.length) sendSoon(grip, "values", { changes, pane: wholePlace.pane }, milliseconds);
  }

  function follow(element, end) {
    element.onpointerdown = (down) => {
      const from = handle;
      const onDrag = (offset) => move(from, offset, end);
      drag(element, down, $("handles"), onDrag, () => (handle === from ? showInForm(first) : commit(0)));
    };
    element.onkeydown = (event) => {
      const offset = nudgeOf(event, glass.aspect);
      if (offset) {
        move(handle, offset, end);
        commit(200);
      } else if (["Delete", "Backspace"].includes(event.key)) {
        element.blur(); // Otherwise the focus could pass to the next one, which now has the same name.
        remove();
      }
    };
  }

  follow(grip);
  follow(stroke);
  ends.forEach(follow);
  draw();
  const line = makeSvg("svg", { viewBox: "0 0 1 1", preserveAspectRatio: "none" }, stroke);
  return make("div", { className: `handle ${first.kind.replace(" ", "-")}` }, line, grip, ends, remover);
}

// The offset that an arrow key stands for, in a picture of some aspect. Other keys have none.
function nudgeOf(event, aspect) {
  const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, aspect], ArrowDown: [0, -aspect] }[event.key];
  if (way) event.preventDefault();
  return way && times(way, event.shiftKey ? 10 * NUDGE : NUDGE);
}

// Follows a pointer that has gone down. Its offset is given in shares of a frame, to the right and upward.
function drag(element, down, frame, onDrag, onEnd) {
  const box = frame.getBoundingClientRect();
  let hasMoved = false;
  isDragging = true;
  element.setPointerCapture(down.pointerId);
  element.onpointermove = (now) => {
    const right = now.clientX - down.clientX;
    const up = down.clientY - now.clientY;
    hasMoved ||= Math.hypot(right, up) > LEAST_DRAG;
    if (hasMoved) onDrag([right / box.width, up / box.height]);
  };
  element.onlostpointercapture = () => {
    element.onpointermove = null;
    isDragging = false;
    onEnd();
    render();
  };
}

function showInForm(handle) {
  const part = partNear(handle.path.slice(0, 2).join("."));
  if (part) reveal(part.element);
}

// The handles lie over the picture and outlive it, so that a drag goes on when a new answer comes.
function fitHandles() {
  const box = $("picture").querySelector(".area")?.getBoundingClientRect();
  const frame = $("canvas").getBoundingClientRect();
  $("handles").hidden = !box || !glass;
  if (!box) return;
  const sides = { left: box.left - frame.left, top: box.top - frame.top, width: box.width, height: box.height };
  for (const [name, pixels] of Object.entries(sides)) $("handles").style[name] = `${pixels}px`;
}

function renderHandles() {
  const isOfShownPane = glass && view.answer.pane === shownPane();
  const { hvac, cabin_air } = state.design.tables ?? {};
  $("adders").hidden = !isOfShownPane;
  $("add-cab").hidden = Boolean(hvac && cabin_air?.heat_capacity);
  fitHandles();
  if (isDragging || !isCaughtUp()) return;
  const handles = isOfShownPane ? paneDesign().handles : [];
  // After a change that was refused, the handles go back to where the case has them.
  if (!hasChanged("handles", handles, glass?.origin, glass?.axes, sending.refusals)) return;
  const focused = document.activeElement.ariaLabel;
  $("handles").replaceChildren(...handles.map(handleElement));
  const buttons = [...$("handles").querySelectorAll("button")];
  buttons.find((button) => button.ariaLabel === focused)?.focus({ preventScroll: true });
}

new ResizeObserver(fitHandles).observe($("canvas"));
for (const button of $("adders").querySelectorAll("[data-adds]")) button.onclick = () => addEntry(button.dataset.adds);
$("add-cab").onclick = () => send("cab");
$("add-pane").onclick = () => pickFiles({ as_pane: true });
