const PIXELS = 420000;
const MILLISECONDS_PER_FRAME = 130;

// The reverse of `_packed` in figure_blocks.py.
async function unpack({ row, text }) {
  const packed = Uint8Array.from(atob(text), (letter) => letter.charCodeAt(0));
  const stream = new Blob([packed]).stream().pipeThrough(new DecompressionStream("deflate"));
  const bytes = new Uint8Array(await new Response(stream).arrayBuffer());
  const numbers = new Uint16Array(bytes.length / 2);
  for (let at = 0; at < numbers.length; at++) {
    numbers[at] = bytes[at] + 256 * bytes[at + numbers.length] + (at < row ? 0 : numbers[at - row]);
  }
  return numbers;
}

// Finds, once, the triangle under each pixel and the weights of its corners there.
async function rasterise(view) {
  const [points, triangles] = await Promise.all([unpack(view.points), unpack(view.triangles)]);
  const width = Math.ceil(Math.sqrt(PIXELS * view.aspect));
  const height = Math.ceil(width / view.aspect);
  const owners = new Int32Array(width * height).fill(-1);
  const weights = new Float32Array(2 * width * height);
  for (let first = 0; first < triangles.length; first += 3) {
    const corners = [...triangles.subarray(first, first + 3)];
    const [x0, x1, x2] = corners.map((corner) => (points[2 * corner] / 65535) * width - 0.5);
    const [y0, y1, y2] = corners.map((corner) => (1 - points[2 * corner + 1] / 65535) * height - 0.5);
    const area = (x1 - x0) * (y2 - y0) - (x2 - x0) * (y1 - y0);
    for (let y = Math.ceil(Math.min(y0, y1, y2)); area && y <= Math.max(y0, y1, y2); y++) {
      for (let x = Math.ceil(Math.min(x0, x1, x2)); x <= Math.max(x0, x1, x2); x++) {
        const second = ((x - x0) * (y2 - y0) - (x2 - x0) * (y - y0)) / area;
        const third = ((x1 - x0) * (y - y0) - (x - x0) * (y1 - y0)) / area;
        if (second < -1e-6 || third < -1e-6 || second + third > 1 + 1e-6) continue;
        const pixel = y * width + x;
        owners[pixel] = first;
        weights[2 * pixel] = second;
        weights[2 * pixel + 1] = third;
      }
    }
  }
  const valueAt = (values, pixel) => {
    const first = owners[pixel];
    const base = values[triangles[first]];
    const towardSecond = weights[2 * pixel] * (values[triangles[first + 1]] - base);
    return base + towardSecond + weights[2 * pixel + 1] * (values[triangles[first + 2]] - base);
  };
  return { width, height, owners, valueAt };
}

// A pixel for each step of the scale, and one more for "no value".
function palette(colours) {
  const context = Object.assign(document.createElement("canvas"), { width: data.steps + 2, height: 1 }).getContext("2d");
  context.fillStyle = context.createLinearGradient(0, 0, data.steps + 1, 0);
  colours.forEach((colour, index) => context.fillStyle.addColorStop(index / (colours.length - 1), colour));
  context.fillRect(0, 0, data.steps + 1, 1);
  context.fillStyle = data.blank;
  context.fillRect(data.steps + 1, 0, 1, 1);
  return new Uint32Array(context.getImageData(0, 0, data.steps + 2, 1).data.buffer);
}

// Each of these two sets a panel up, and returns the function that shows a frame in it.
async function startMap(element, panel, raster) {
  const [{ width, height, owners, valueAt }, frames] = await Promise.all([raster, unpack(panel.values)]);
  const canvas = Object.assign(element.querySelector("canvas"), { width, height });
  const [image, colours] = [new ImageData(width, height), palette(panel.colours)];
  const pixels = new Uint32Array(image.data.buffer);
  const [low, high] = panel.limits;
  const decimals = Math.max(0, Math.ceil(2 - Math.log10(high - low)));
  let [values, pointed] = [null, -1];
  const read = () => {
    const step = owners[pointed] >= 0 ? valueAt(values, pointed) : Infinity;
    const text = `${(low + (step / data.steps) * (high - low)).toFixed(decimals)} ${panel.unit}`;
    element.querySelector(".reading").textContent = step > data.steps + 0.5 ? "" : text;
  };
  canvas.onpointermove = canvas.onpointerdown = (event) => {
    const row = Math.floor((event.offsetY / canvas.clientHeight) * height);
    pointed = row * width + Math.floor((event.offsetX / canvas.clientWidth) * width);
    read();
  };
  canvas.onmouseleave = () => {
    pointed = -1;
    read();
  };
  return (frame) => {
    values = frames.subarray(frame * panel.values.row, (frame + 1) * panel.values.row);
    for (let pixel = 0; pixel < pixels.length; pixel++) {
      if (owners[pixel] >= 0) pixels[pixel] = colours[Math.round(valueAt(values, pixel))];
    }
    canvas.getContext("2d").putImageData(image, 0, 0);
    element.querySelector(".edge").setAttribute("d", panel.fronts[frame] ?? "");
    read();
  };
}

async function startPlot(element, panel) {
  await drawChart(element, panel.figure);
  return (frame) => panel.frames && Plotly.restyle(element, { y: panel.frames.map((line) => line[frame]) });
}

function startControls(show) {
  const [button, slider, label] = root.querySelectorAll(".controls > *");
  let timer = null;
  const go = (frame) => {
    slider.value = frame;
    slider.ariaValueText = label.textContent = data.labels[frame];
    show(frame);
  };
  const pause = () => {
    clearInterval(timer);
    [timer, button.textContent] = [null, "Play"];
  };
  const advance = () => (slider.value === slider.max ? pause() : go(slider.valueAsNumber + 1));
  slider.oninput = () => {
    pause();
    go(slider.valueAsNumber);
  };
  let isUntouched = true;
  slider.onchange = () => (isUntouched = false);
  button.onclick = () => {
    if (timer) return pause();
    if (isUntouched || slider.value === slider.max) go(0);
    [isUntouched, timer, button.textContent] = [false, setInterval(advance, MILLISECONDS_PER_FRAME), "Pause"];
  };
  go(data.poster);
}

const rasters = data.views.map(rasterise);
const started = [...root.querySelectorAll(".panels > *")].map((element, index) => {
  const panel = data.panels[index];
  return panel.figure ? startPlot(element, panel) : startMap(element, panel, rasters[panel.view]);
});
return Promise.all(started).then((panels) => {
  const show = (frame) => panels.forEach((showIn) => showIn(frame));
  root.querySelector(".controls") ? startControls(show) : show(data.poster);
  return show;
});
