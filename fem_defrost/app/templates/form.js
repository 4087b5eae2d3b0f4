// The inputs, made from the case's JSON Schema. Each part of the form is an element and a function that refreshes it.
// A part is made once and then stays, so nothing is rebuilt or folded away under the cursor.

const FIRST = ["parameters", "hvac", "vents", "heaters", "outside", "cabin", "cabin_air", "panes", "ice", "layers"];
const OPEN_AT_FIRST = ["parameters", "hvac", "vents", "vents.0", "heaters", "heaters.0"];
const OF_THE_CAB = [...sharedKeys, "title", "panes", "uncertainty"]; // A further pane has none of its own.
const parts = new Map(); // by dotted key
const unfolded = new Set(remembered("unfolded", OPEN_AT_FIRST));
let form = null;

const singular = (key) => String(key).replace(/ies$/, "y").replace(/s$/, "").replaceAll("_", " ");

function resolved(entry, value) {
  if (entry.$ref) return { ...schema.$defs[entry.$ref.split("/").pop()], ...entry, $ref: null };
  const kinds = entry.anyOf?.map((each) => resolved(each));
  const chosen = value?.kind && kinds?.find((each) => each.properties?.kind?.const === value.kind);
  return chosen ? { ...chosen, description: entry.description } : entry;
}

function builderFor(entry, value) {
  if (entry.items?.$ref && (value === undefined || Array.isArray(value))) return listOfTables;
  if (entry.type !== "object" || (value !== undefined && !isTable(value))) return field;
  return entry.properties ? tableOfKeys : tableOfNames;
}

// The part for a key. It is made again only if its value becomes another kind of thing.
function partFor(path, given, isNamedByUser = false) {
  const part = { path };
  let inner = null;
  part.refresh = () => {
    const value = valueAt(path);
    const entry = resolved(given, value);
    const build = builderFor(entry, value);
    if (build !== inner?.build || entry.properties !== inner.properties) {
      inner = { ...build(path, entry, isNamedByUser), build, properties: entry.properties };
      part.element?.replaceWith(inner.element);
      Object.assign(part, { entry, element: inner.element, input: inner.input, slider: inner.slider });
      parts.set(path.join("."), part);
    }
    inner.refresh();
  };
  part.refresh();
  return part;
}

function fold(key, className, ...children) {
  const summary = make("summary", { id: `fold:${key}` });
  const details = make("details", { className, open: unfolded.has(key) }, summary, ...children);
  details.ontoggle = () => {
    if (details.open) unfolded.add(key);
    else unfolded.delete(key);
    remember("unfolded", [...unfolded]);
  };
  return details;
}

function group(path, title, description, ...children) {
  const details = fold(path.join("."), "group", make("p", { className: "note" }, withoutMarkup(description)), ...children);
  details.firstChild.append(title);
  return details;
}

// The keys in use, and the others folded away. A key that comes into use joins the first, once that fold is closed.
function keysOf(path, entry) {
  const rank = (key) => (key === "title" ? 100 : FIRST.indexOf(key) + 1 || 99);
  const isOffered = (key) => key !== "format" && !(shownPane() && OF_THE_CAB.includes([...path, key].join(".")));
  const keys = Object.keys(entry.properties).filter(isOffered);
  if (!path.length) keys.sort((a, b) => rank(a) - rank(b));
  const members = keys.map((key) => partFor([...path, key], entry.properties[key]));
  const isInUse = (member) => valueAt(member.path) !== undefined || entry.required?.includes(member.path.at(-1));
  const unused = new Set(valueAt(path) ? members.filter((member) => !isInUse(member)) : []);

  const more = fold(`${path.join(".")}+`, "more", [...unused].map((member) => member.element));
  more.firstChild.append(path.length ? "More keys" : "More tables");
  const shown = members.filter((member) => !unused.has(member));
  const element = make("div", { className: "keys-of-table" }, shown.map((member) => member.element), more);

  function refresh() {
    for (const [at, member] of members.entries()) {
      member.refresh();
      if (more.open || !unused.has(member) || !isInUse(member)) continue;
      unused.delete(member);
      const next = members.slice(at + 1).find((each) => !unused.has(each));
      (next?.element ?? more).before(member.element);
    }
    more.hidden = !unused.size;
  }

  return { element, refresh };
}

function tableOfKeys(path, entry, isNamedByUser) {
  const name = path.at(-1);
  const isEntry = Number.isInteger(name);
  const keys = keysOf(path, entry);
  const what = isEntry ? `this ${singular(path.at(-2))}` : `all of "${name}"`;
  const remover = removeButton({ id: `remove:${path.join(".")}` }, `Remove ${what}`, () => send("value", placeOf(path)));
  const title = make("span", {});
  const element = group(path, title, !isEntry && !isNamedByUser && entry.description, keys.element, remover);

  function refresh() {
    const value = valueAt(path);
    if (isEntry) title.textContent = value?.name ?? value?.material ?? `${spoken(singular(path.at(-2)))} ${name}`;
    else title.textContent = isNamedByUser ? name : spoken(name);
    remover.hidden = !value || (path.length === 1 && schema.required.includes(name));
    keys.refresh();
  }

  return { element, refresh };
}

function listOfTables(path, entry) {
  const name = path.at(-1);
  const count = make("small", {});
  const holder = make("div", {});
  const adder = make("button", { className: "link", onclick: () => addToList(path) }, `Add a ${singular(name)}`);
  const element = group(path, make("span", {}, spoken(name), count), entry.description, holder, adder);
  const members = [];
  let drawn = null; // the entries as they were at the last refresh

  function refresh() {
    const entries = (valueAt(path) ?? []).map(asToml);
    if (entries.length < members.length) {
      // The entries behind a removed one have moved up, so their parts are made anew.
      const removed = drawn.findIndex((each, index) => each !== entries[index]);
      for (const member of members.splice(removed)) member.element.remove();
    }
    if (drawn && entries.length > drawn.length) {
      element.open = true;
      unfolded.add([...path, entries.length - 1].join("."));
    }
    while (members.length < entries.length) {
      members.push(partFor([...path, members.length], entry.items));
      holder.append(members.at(-1).element);
    }
    for (const member of members) member.refresh();
    count.textContent = entries.length || "";
    drawn = entries;
  }

  return { element, refresh };
}

// A table whose keys the user chooses, such as [parameters].
function tableOfNames(path, entry) {
  const holder = make("div", {});
  const namer = make("input", { placeholder: "Add one, by its name", ariaLabel: `Add to ${path.at(-1)}`, className: "namer" });
  const members = new Map();
  const kind = isTable(entry.additionalProperties) ? entry.additionalProperties : {};

  namer.onchange = () => {
    const name = namer.value.trim();
    namer.value = "";
    if (members.has(name)) {
      toast(`There is a "${name}" already.`);
      goToPart(members.get(name));
    } else if (name) {
      const table = path[0] === "uncertainty" ? { sd: "10 %" } : {};
      unfolded.add([...path, name].join("."));
      send("value", { ...placeOf([...path, name]), value: kind.$ref ? table : 1 });
    }
  };

  function refresh() {
    const names = Object.keys(valueAt(path) ?? {});
    for (const [name, member] of members) {
      if (names.includes(name)) continue;
      member.element.remove();
      members.delete(name);
    }
    for (const name of names.filter((each) => !members.has(each))) {
      members.set(name, partFor([...path, name], kind, true));
      holder.append(members.get(name).element);
    }
    for (const member of members.values()) member.refresh();
  }

  return { element: group(path, spoken(path.at(-1)), entry.description, holder, namer), refresh };
}

// What lies on the glass is placed by the server. Other entries begin as these.
function addToList(path) {
  const entries = valueAt(path) ?? [];
  const kinds = {
    vents: entries.at(-1)?.diameter ? "nozzle" : "slot",
    heaters: "coating",
    wipers: "wiper",
    covers: "cover",
    zones: "zone",
    probes: "probe",
    layers: "layer",
  };
  if (path.length === 1 && kinds[path[0]]) return addEntry(kinds[path[0]]);
  if (path[0] === "panes") return pickFiles({ as_pane: true });
  const value = path.at(-1) === "targets" ? { time: state.design.tables.time?.end ?? "20 min", fraction: 0.8 } : {};
  const place = placeOf(path);
  send("value", { ...place, path: [...place.path, entries.length], value });
}

const addEntry = (kind) => send("entries", { kind, pane: shownPane() });

function reveal(element) {
  for (let at = element; at; at = at.parentElement) {
    if (at.tagName === "DETAILS") at.open = true;
  }
  element.scrollIntoView({ block: "nearest" });
}

function goToPart(part) {
  reveal(part.element);
  (part.input ?? part.element.firstChild).focus();
}

// The field or group that is nearest to a dotted key.
function partNear(key) {
  for (const names = key.split("."); names.length; names.pop()) {
    const part = parts.get(names.join("."));
    if (part?.element.isConnected) return part;
  }
  return null;
}

function renderForm() {
  $("form").inert = !state.design.tables;
  if (!state.design.tables) return;
  if (hasChanged("form", state.design.folder, state.design.name, shownPane())) {
    parts.clear();
    form = keysOf([], schema);
    const note = `Changes to this pane go into the cab's case file. Its weather, heater and time are the main pane's.`;
    $("form").replaceChildren(...paragraphs([shownPane() && note], "note"), form.element);
    drawnFrom.delete("fault");
  }
  form.refresh();
  if (hasChanged("fault", state.error)) showFault();
}

function showFault() {
  $("fault")?.remove();
  $("form").querySelector("[aria-invalid]")?.removeAttribute("aria-invalid");
  const faulty = state.error && !shownPane() && partNear(state.error.key);
  if (!faulty) return;
  const message = make("p", { id: "fault" }, state.error.problem);
  if (faulty.input) {
    faulty.input.ariaInvalid = "true";
    faulty.element.append(message);
  } else {
    faulty.element.firstChild.after(message);
  }
  if (!isBeingTyped(document.activeElement)) reveal(message);
}
