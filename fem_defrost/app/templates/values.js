// The values of the case: where they are, and how they are written.

const SHARES = ["effectiveness", "recirculated", "emissivity", "humidity"]; // keys that go from 0 to 1
let chosenPane = remembered("pane", "");

// The pane that the form and the picture show: "" for the main one, or a further one's name.
const shownPane = () => (state.design?.panes[chosenPane]?.tables ? chosenPane : "");
const paneDesign = () => (shownPane() ? state.design.panes[shownPane()] : state.design);

const isTable = (value) => value?.constructor === Object;
const valueAt = (path) => path.reduce((value, key) => value?.[key], paneDesign().tables);

// Where a change is to go. It describes each entry of a list as it is seen now, so that the server finds
// that very entry, or refuses, if the list has changed by the time that the change arrives.
function placeOf(path) {
  const steps = path.map((step, depth) => {
    if (!Number.isInteger(step)) return step;
    const entries = valueAt(path.slice(0, depth)) ?? [];
    return { index: step, among: entries.length, name: entries[step]?.name?.toString() ?? null };
  });
  return { path: steps, pane: shownPane() };
}

function asToml(value) {
  if (Array.isArray(value)) return `[${value.map(asToml).join(", ")}]`;
  if (!isTable(value)) return JSON.stringify(value);
  const key = (name) => (/^[\w-]+$/.test(name) ? name : JSON.stringify(name));
  const members = Object.entries(value).map(([name, each]) => `${key(name)} = ${asToml(each)}`);
  return `{ ${members.join(", ")} }`;
}

function asText(value) {
  if (value === undefined) return "";
  return typeof value === "string" ? value : asToml(value);
}

// A number and the unit written after it. A formula or a series has none.
function amountOf(value) {
  const match = /^([-+]?(?:\d+\.?\d*|\.\d+)(?:e[-+]?\d+)?)(?![\d.]|e\d)\s*([%°µΩa-z].*)?$/i.exec(asText(value).trim());
  return match && { number: Number(match[1]), unit: match[2] ?? "" };
}

const withUnit = (number, unit) => `${Number(number.toPrecision(4))} ${unit}`.trim();

const remarkOn = (path) => (path[0] === "parameters" && !shownPane() && state.design.remarks[path[1]]) || "";

// A range about a value, for a slider or a search. The unit of a parameter is known only from the comment beside it.
function usualRange({ number, unit }, path, entry) {
  const ownUnit = /^°C/.test(remarkOn(path)) ? "°C" : entry["x-unit"];
  if (SHARES.includes(path.at(-1))) return [0, unit === "%" ? 100 : 1];
  if (/^(°?C|degC)$/.test(unit || ownUnit)) return [Math.min(-30, number), Math.max(90, number)];
  if (ownUnit === "°C") return [number - 60, number + 60];
  const reach = Number((3 * Math.abs(number) || 10).toPrecision(1));
  return [number < 0 ? -reach : 0, reach];
}

// Each value that is no table, with its dotted key. An entry of a list is called by its name, if it has one.
function flattened(value, key = "") {
  const isListOfTables = Array.isArray(value) && value.length && value.every(isTable);
  if (!isTable(value) && !isListOfTables) return [[key, value]];
  return Object.entries(value).flatMap(([place, each]) => {
    const name = isListOfTables && /^[^.]+$/.test(each.name ?? "") ? each.name : place;
    return flattened(each, key ? `${key}.${name}` : name);
  });
}

function duration(seconds) {
  const whole = Math.round(seconds);
  return whole < 60 ? `${whole} s` : `${Math.floor(whole / 60)} min ${whole % 60} s`;
}
