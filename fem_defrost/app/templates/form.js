// The inputs, made from the case's JSON Schema.

const FIRST = ["parameters", "hvac", "vents", "heaters", "outside", "cabin", "cabin_air", "panes", "ice", "layers"];
const OPEN_AT_FIRST = ["parameters", "hvac", "vents", "vents.0", "heaters", "heaters.0"];
const SLID = ["flow", "speed", "temperature", "voltage", "sheet_resistance", "resistance_per_length", "dew_point", "power", "coolant", "other_flow"];
const fields = new Map(); // by dotted key
const unfolded = new Set(remembered("unfolded", OPEN_AT_FIRST));

const isTable = (value) => value?.constructor === Object;
const valueAt = (path) => path.reduce((value, key) => value?.[key], state.design.tables);
const TITLES = { hvac: "Air heater (hvac)", panes: "Further panes" };
const spoken = (key) => TITLES[key] ?? key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");
const singular = (key) => String(key).replace(/ies$/, "y").replace(/s$/, "").replaceAll("_", " ");

function resolved(entry, value) {
  if (entry.$ref) return { ...schema.$defs[entry.$ref.split("/").pop()], ...entry, $ref: null };
  const kinds = entry.anyOf?.map((each) => resolved(each));
  const chosen = kinds?.find((each) => each.properties?.kind?.const === value?.kind && value?.kind);
  return chosen ? { ...chosen, description: entry.description } : entry;
}

function asToml(value) {
  if (Array.isArray(value)) return `[${value.map(asToml).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const key = (name) => (/^[\w-]+$/.test(name) ? name : JSON.stringify(name));
  return `{ ${Object.entries(value).map(([name, each]) => `${key(name)} = ${asToml(each)}`).join(", ")} }`;
}

const asText = (value) => (value === undefined ? "" : typeof value === "string" ? value : asToml(value));

// A number and the unit written after it. A formula or a series has none.
function amountOf(value) {
  const match = /^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?![\d.]|e\d)\s*([%°µΩa-z].*)?$/i.exec(asText(value).trim());
  return match && { number: Number(match[1]), unit: match[2] ?? "" };
}

function usualRange({ number, unit }, ownUnit) {
  if (/^(°?C|degC)$/.test(unit || ownUnit)) return [Math.min(-30, number), Math.max(90, number)];
  if (ownUnit === "°C") return [number - 60, number + 60];
  const reach = Number((3 * Math.abs(number) || 10).toPrecision(1));
  return [number < 0 ? -reach : 0, reach];
}

// The unit of a parameter is known only from the comment beside it.
const unitOf = (path, entry) => (path[0] === "parameters" && /^°C/.test(remarkOn(path)) ? "°C" : (entry["x-unit"] ?? ""));
const remarkOn = (path) => (path[0] === "parameters" && state.design.remarks[path[1]]) || "";

function field(path, entry) {
  const [key, name] = [path.join("."), String(path.at(-1))];
  const choices = entry.enum ?? (entry.type === "boolean" ? ["true", "false"] : null);
  const input = choices
    ? make("select", {}, ["", ...choices].map((choice) => new Option(choice || asText(entry.default) && `${entry.default} (default)`, choice)))
    : make("input", { placeholder: asText(entry.default), spellcheck: false, readOnly: "const" in entry });
  const help = make("p", { className: "help", id: `help:${key}` });
  const isSlid = path[0] === "parameters" || (SLID.includes(name) && "x-unit" in entry && path[0] !== "initial");
  const slider = isSlid && make("input", { type: "range", ariaLabel: `Slide ${key}` });
  const unit = make("span", { className: "unit" });
  const label = make("label", { htmlFor: (input.id = `key:${key}`), title: entry.description ?? "" }, path[0] === "parameters" ? name : spoken(name));
  input.setAttribute("aria-describedby", help.id);
  const row = make("div", { className: "field" }, label, make("span", { className: "box" }, input, unit), slider, help);
  const change = () => (entry.type === "string" ? { path, value: input.value || null } : { path, typed: input.value });
  input.onchange = () => send("value", change());
  input.oninput = () => (input.isTyped = true);
  input.addEventListener("change", () => (input.isTyped = false));
  input.onblur = () => (input.isTyped = false);
  if (slider) {
    const slide = (milliseconds) => {
      input.value = `${slider.value} ${slider.unit}`.trim();
      sendSoon("value", change(), milliseconds);
    };
    [slider.oninput, slider.onchange] = [() => slide(250), () => slide(0)];
    slider.onpointerdown = () => (slider.isHeld = true);
    slider.onpointerup = slider.onpointercancel = () => (slider.isHeld = false);
  }
  const refresh = () => {
    const [value, amount] = [valueAt(path), amountOf(valueAt(path))];
    help.textContent = remarkOn(path) || entry.description || "";
    help.classList.toggle("always", Boolean(remarkOn(path)));
    unit.textContent = amount?.unit ? "" : (entry["x-unit"] ?? "");
    if (input.isTyped || slider.isHeld) return;
    input.value = asText(value);
    row.classList.toggle("long", input.value.length > 15);
    if (choices && input.value !== asText(value)) input.add(new Option(value, value, true, true));
    if (!slider || (slider.hidden = !amount)) return;
    if (slider.unit !== amount.unit || amount.number < slider.min || amount.number > slider.max) {
      [slider.min, slider.max] = usualRange(amount, unitOf(path, entry));
      slider.step = (10 ** Math.floor(Math.log10((slider.max - slider.min) / 100))).toPrecision(1);
    }
    [slider.value, slider.unit] = [amount.number, amount.unit];
  };
  fields.set(key, { path, entry, element: row, input, slider, refresh });
  return row;
}

function fold(key, className, summary, ...children) {
  const details = make("details", { className, open: unfolded.has(key) }, make("summary", { id: `fold:${key}` }, summary), ...children);
  details.ontoggle = () => {
    unfolded[details.open ? "add" : "delete"](key);
    remember("unfolded", [...unfolded]);
  };
  return details;
}

function group(path, title, entry, ...children) {
  const details = fold(path.join("."), "group", title, make("p", { className: "note" }, entry.description), ...children);
  fields.set(path.join("."), { path, element: details });
  return details;
}

const action = (text, path, onclick) => make("button", { className: "link", id: `${text}:${path.join(".")}`, onclick }, text);
const remover = (path, what) => action(`Remove ${what}`, path, () => send("value", { path }));

// A field, or a group of them.
function part(path, given, value) {
  const [entry, name] = [resolved(given, value), path.at(-1)];
  const listed = entry.items?.$ref && resolved(entry.items);
  if (listed && (value === undefined || Array.isArray(value))) {
    const members = (value ?? []).map((each, index) => {
      const title = `${each?.name ?? each?.material ?? `${spoken(singular(name))} ${index}`}`;
      return group([...path, index], title, {}, table([...path, index], listed, each), remover([...path, index], `this ${singular(name)}`));
    });
    return group(path, [spoken(name), members.length > 0 && make("small", {}, members.length)], entry, members, action(`Add a ${singular(name)}`, path, () => addEntry(path)));
  }
  if (entry.type !== "object" || (value !== undefined && !isTable(value))) return field(path, entry);
  if (entry.properties) {
    const isRemovable = value && !schema.required.includes(name);
    return group(path, spoken(name), entry, table(path, entry, value), isRemovable && remover(path, `all of "${name}"`));
  }
  const members = Object.entries(value ?? {}).map(([key, each]) => part([...path, key], entry.additionalProperties, each));
  const namer = make("input", { placeholder: "Add one, by its name", ariaLabel: `Add to ${name}`, className: "namer" });
  namer.onchange = () => send("value", { path: [...path, namer.value.trim()], value: entry.additionalProperties.$ref ? {} : 1 });
  return group(path, spoken(name), entry, members, namer);
}

// The keys in use, and the others folded away.
function table(path, entry, value) {
  const keys = Object.keys(entry.properties).filter((key) => key !== "format");
  if (!path.length) keys.sort((a, b) => (FIRST.indexOf(a) + 1 || 99) - (FIRST.indexOf(b) + 1 || 99) || (a === "title") - (b === "title"));
  const isShown = (key) => !value || value[key] !== undefined || entry.required?.includes(key);
  const parts = (chosen) => chosen.map((key) => part([...path, key], entry.properties[key], value?.[key]));
  const [shown, others] = [parts(keys.filter(isShown)), parts(keys.filter((key) => !isShown(key)))];
  return [...shown, others.length > 0 && fold(`${path.join(".")}+`, "more", path.length ? "More keys" : "More tables", others)];
}

// A vent like the last, in a free place. A nozzle gets a landing point there, so that it can be dragged.
function newVent(last, slot, at) {
  if (last.diameter === undefined) return { ...last, between: slot };
  const { position, aim, towards, ...kept } = last;
  return { distance: "250 mm", ...kept, at: at(glass && (spotOf(slot[0])[0] + spotOf(slot[1])[0]) / 2, 0.3) };
}

// A new entry starts as a copy of the last, or else with values that run.
function addEntry(path) {
  const entries = valueAt(path) ?? [];
  const at = (across, up) => (glass ? onGlass([across, up]) : [0]);
  const slot = glass ? freeSlot() : [0, 0];
  const air = valueAt(["hvac"]) ? {} : { temperature: 50 }; // without a temperature, a vent takes the heater's air
  const starts = {
    vents: newVent(entries.at(-1) ?? { gap: "15 mm", speed: 5, ...air }, slot, at),
    panes: { case: state.design.uploads.findLast((name) => name.endsWith(".toml")) ?? "door.toml" },
    probes: { at: at(0.5 + 0.08 * (entries.length % 5), 0.6) },
    layers: { material: "glass", thickness: "2.1 mm" },
    targets: { time: "20 min", fraction: 0.8 },
    zones: { outline: "all", targets: [{ time: "20 min", fraction: 0.8 }] },
    wipers: glass ? { pivot: at(0.5, 0), reach: [0.15, 0.6], sweep: [10, 170] } : { outline: "all" },
    heaters: { layer: 0, voltage: 42, sheet_resistance: 3, bus_bars: glass && [0, 1].map((up) => [at(0.15, up), at(0.85, up)]) },
  };
  let value = starts[path.at(-1)] ?? {};
  if (["vents", "probes", "zones", "heaters", "wipers", "panes"].includes(path.at(-1))) {
    let number = entries.length + 1;
    while (entries.some((each) => each.name === `${singular(path.at(-1))} ${number}`)) number++;
    value = Object.assign({ name: "" }, value, { name: `${singular(path.at(-1))} ${number}` });
  }
  unfolded.add(path.join(".")).add([...path, entries.length].join("."));
  return send("value", { path: [...path, entries.length], value });
}

function reveal(element) {
  for (let at = element; at; at = at.parentElement) if (at.tagName === "DETAILS") at.open = true;
  element.scrollIntoView({ block: "nearest" });
}

// The field or group that is nearest to a dotted key.
function fieldFor(key) {
  for (const parts = key.split("."); parts.length; parts.pop()) if (fields.has(parts.join("."))) return fields.get(parts.join("."));
  return null;
}

// Which keys there are, and the names that head their groups.
const outlineOf = (value, key) =>
  typeof value === "object" && value && !(fields.get(key)?.input)
    ? Object.entries(value).map(([name, each]) => [name, /^(name|material|kind)$/.test(name) ? each : outlineOf(each, key ? `${key}.${name}` : name)])
    : 0;

function renderForm() {
  const tables = state.design.tables;
  $("form").inert = !tables;
  if (!tables) return;
  if (hasChanged("form", state.design.name, outlineOf(tables, ""))) {
    const [focused, scrolled] = [$("form").contains(document.activeElement) && document.activeElement.id, $("form").scrollTop];
    fields.clear();
    $("form").replaceChildren(...table([], schema, tables).filter(Boolean));
    hasChanged("form", state.design.name, outlineOf(tables, ""));
    $("form").scrollTop = scrolled;
    drawnFrom.delete("fault");
    if (focused) $(focused)?.focus({ preventScroll: true });
  }
  for (const each of fields.values()) each.refresh?.();
  if (!hasChanged("fault", state.error)) return;
  $("fault")?.remove();
  $("form").querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  const faulty = state.error && fieldFor(state.error.key);
  if (!faulty) return;
  const message = make("p", { id: "fault" }, state.error.problem);
  if (faulty.input) faulty.input.ariaInvalid = "true";
  faulty.input ? faulty.element.append(message) : faulty.element.firstChild.after(message);
  reveal(message);
}
