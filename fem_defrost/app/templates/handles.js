// Dragging vents, probes and bus bars. A spot is a place in the picture, as shares of its width and height.

const NUDGE = 0.005; // of the picture's width; ten times that with Shift
let glass = null; // of the answer on show, if it is of a pane
let dragged = null;

const spotOf = (point) => [0, 1].map((side) => glass.axes.reduce((sum, axis, at) => sum + axis[side] * (point[at] ?? 0), glass.origin[side]));

// The coordinates of the glass at a spot, or else of its nearest edge. To a tenth of a millimetre.
function onGlass([x, y]) {
  const mixed = (corners, weights) =>
    glass.axes.map((_, axis) => Number(corners.reduce((sum, corner, at) => sum + weights[at] * glass.coordinates[corner][axis], 0).toFixed(4)));
  for (const corners of glass.triangles) {
    const [[x0, y0], [x1, y1], [x2, y2]] = corners.map((corner) => glass.points[corner]);
    const area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0);
    const second = ((x - x0) * (y2 - y0) - (x2 - x0) * (y - y0)) / area;
    const third = ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) / area;
    if (second >= 0 && third >= 0 && second + third <= 1) return mixed(corners, [1 - second - third, second, third]);
  }
  const feet = glass.border.map((ends) => {
    const [[x0, y0], [x1, y1]] = ends.map((end) => [(glass.points[end][0] - x) * glass.aspect, glass.points[end][1] - y]);
    const along = Math.min(Math.max((x0 * (x0 - x1) + y0 * (y0 - y1)) / ((x1 - x0) ** 2 + (y1 - y0) ** 2) || 0, 0), 1);
    return { ends, along, distance: Math.hypot(x0 + along * (x1 - x0), y0 + along * (y1 - y0)) };
  });
  const { ends, along } = feet.reduce((nearest, each) => (each.distance < nearest.distance ? each : nearest));
  return mixed(ends, [1 - along, along]);
}

// For a new vent: along the lower edge, as far from the others as may be.
function freeSlot() {
  const taken = state.design.handles.filter((each) => ["vent", "nozzle"].includes(each.kind)).map((each) => each.points.map((point) => spotOf(point)[0]));
  const room = (middle) => Math.min(1, ...taken.map((across) => Math.max(Math.min(...across) - middle, middle - Math.max(...across))));
  const middle = [0.5, 0.3, 0.7, 0.12, 0.88].reduce((best, each) => (room(each) > room(best) + 1e-6 ? each : best));
  return [-0.08, 0.08].map((side) => onGlass([middle + side, 0.02]));
}

function handleElements(handle) {
  const isLine = handle.points.length > 1;
  const line = document.createElementNS("http://www.w3.org/2000/svg", "svg");
  const stroke = line.appendChild(document.createElementNS(line.namespaceURI, "polyline"));
  line.setAttribute("viewBox", "0 0 1 1");
  line.setAttribute("preserveAspectRatio", "none");
  const what = `${handle.kind} ${handle.name}${handle.kind === "bus bar" ? ` ${handle.path.at(-1) + 1}` : ""}`;
  const whole = make("button", { className: "grip", ariaLabel: `Move ${what}` }, make("span", {}, handle.name));
  const ends = isLine ? handle.points.map((_, at) => make("button", { className: "end", ariaLabel: `Move end ${at + 1} of ${what}` })) : [];
  const draw = () => {
    const spots = handle.points.map(spotOf);
    const put = (element, [x, y]) => Object.assign(element.style, { left: `${100 * x}%`, bottom: `${100 * y}%` });
    stroke.setAttribute("points", spots.map(([x, y]) => `${x},${1 - y}`).join(" "));
    put(whole, [0, 1].map((side) => spots.reduce((sum, spot) => sum + spot[side], 0) / spots.length));
    ends.forEach((end, at) => put(end, spots[at]));
  };
  // `only` is the number of the one point that moves, if not all do.
  const move = (from, [right, up], only) => {
    const spots = from.map(spotOf);
    const moving = spots.filter((_, at) => (only ?? at) === at);
    // A line stops at the picture's side, and keeps its length.
    const across = Math.min(Math.max(right, ...moving.map(([x]) => Math.min(-x, 0))), ...moving.map(([x]) => Math.max(1 - x, 0)));
    handle.points = from.map((point, at) => ((only ?? at) === at ? onGlass([spots[at][0] + across, spots[at][1] + up]) : point));
    draw();
  };
  const commit = (milliseconds) => sendSoon("value", { path: handle.path, value: isLine ? handle.points : handle.points[0] }, milliseconds);
  const wire = (element, only) => {
    element.onpointerdown = (down) => {
      const [from, box] = [handle.points, $("handles").getBoundingClientRect()];
      element.setPointerCapture(down.pointerId);
      dragged = handle;
      element.onpointermove = (now) => {
        const [right, up] = [now.clientX - down.clientX, down.clientY - now.clientY];
        if (handle.points !== from || Math.hypot(right, up) > 3) move(from, [right / box.width, up / box.height], only);
      };
      element.onlostpointercapture = () => {
        element.onpointermove = dragged = null;
        const group = fieldFor(handle.path.slice(0, 2).join("."));
        if (handle.points !== from) commit(0);
        else if (group) reveal(group.element);
      };
    };
    element.onkeydown = (event) => {
      const way = { ArrowLeft: [-1, 0], ArrowRight: [1, 0], ArrowUp: [0, glass.aspect], ArrowDown: [0, -glass.aspect] }[event.key];
      if (way) {
        event.preventDefault();
        move(handle.points, way.map((part) => part * NUDGE * (event.shiftKey ? 10 : 1)), only);
        commit(200);
      } else if (["Delete", "Backspace"].includes(event.key) && handle.kind !== "bus bar") {
        send("value", { path: handle.path.slice(0, 2) });
      }
    };
  };
  [whole, stroke].forEach((element) => wire(element));
  ends.forEach(wire);
  draw();
  return make("div", { className: `handle ${handle.kind.replace(" ", "-")}` }, isLine && line, whole, ends);
}

// The handles lie over the picture and outlive it, so that a drag goes on when a new answer comes.
function fitHandles() {
  const [area, frame] = [$("picture").querySelector(".area"), $("canvas").getBoundingClientRect()];
  const box = area?.getBoundingClientRect();
  $("handles").hidden = !box || !glass;
  if (box) Object.assign($("handles").style, { left: `${box.left - frame.left}px`, top: `${box.top - frame.top}px`, width: `${box.width}px`, height: `${box.height}px` });
}

function renderHandles() {
  fitHandles();
  const handles = glass ? state.design.handles : [];
  $("hint").hidden = !handles.length;
  if (dragged || !isCaughtUp() || !hasChanged("handles", handles, glass?.origin, glass?.axes)) return;
  const focused = document.activeElement.ariaLabel;
  $("handles").replaceChildren(...structuredClone(handles).map(handleElements));
  [...$("handles").querySelectorAll("button")].find((button) => button.ariaLabel === focused)?.focus({ preventScroll: true });
}

new ResizeObserver(fitHandles).observe($("canvas"));
