// One field of the form, with its slider. What the user types stays theirs until they enter it.

const SLID = ["flow", "speed", "temperature", "max_temperature", "voltage", "sheet_resistance", "resistance_per_length",
  "dew_point", "power", "coolant", "other_flow", "effectiveness", "recirculated"];
const TITLES = { hvac: "Air heater (hvac)", panes: "Further panes" };
const LONGEST_BESIDE_LABEL = 15; // characters

const spoken = (key) => TITLES[key] ?? key[0].toUpperCase() + key.slice(1).replaceAll("_", " ");
const withoutMarkup = (description) => (description || "").replaceAll("`", "");
const isBeingTyped = (element) => Boolean(element?.draft);

// Whoever types 7 over "6 kW" may well mean kilowatts.
function warnOfLostUnit(before, typed, bareUnit) {
  if (!before?.unit || !typed?.number || typed.unit || before.unit === bareUnit) return;
  toast(`${typed.number} has no unit, so it is not taken in ${before.unit}. If you mean that, type "${typed.number} ${before.unit}".`);
}

// `isNamedByUser` is for a member of a table such as [parameters], which only its own button removes.
function field(path, entry, isNamedByUser) {
  const key = path.join(".");
  const name = String(path.at(-1));
  const choices = entry.enum ?? (entry.type === "boolean" ? ["true", "false"] : null);
  const enter = (place, text) => {
    if (isNamedByUser && !text.trim()) return toast(`"${name}" needs a value. To remove it, press its ×.`);
    warnOfLostUnit(amountOf(valueAt(path)), amountOf(text), entry["x-unit"]);
    send("value", entry.type === "string" ? { ...place, value: text || null } : { ...place, typed: text });
  };
  const input = choices ? choiceInput(path, entry, choices, enter) : textInput(path, entry, enter);
  input.id = `key:${key}`;
  input.setAttribute("aria-describedby", `help:${key}`);

  const isSlid = path[0] === "parameters" || (SLID.includes(name) && "x-unit" in entry && path[0] !== "initial");
  const slider = isSlid && sliderFor(path, entry, input);
  const label = make("label", { htmlFor: input.id, title: withoutMarkup(entry.description) }, isNamedByUser ? name : spoken(name));
  const unit = make("span", { className: "unit" });
  const remove = () => send("value", placeOf(path));
  const remover = isNamedByUser && removeButton({ ariaLabel: `Remove ${name}`, title: "Remove" }, "×", remove);
  const help = make("p", { className: "help", id: `help:${key}` });
  const box = make("span", { className: "box" }, input, unit, remover);
  const element = make("div", { className: "field" }, label, box, slider, help);

  function refresh() {
    if (isBeingTyped(input) || slider.isHeld) return;
    const value = valueAt(path);
    const text = asText(value);
    help.textContent = remarkOn(path) || label.title;
    help.classList.toggle("always", Boolean(remarkOn(path)));
    unit.textContent = amountOf(value)?.unit ? "" : (entry["x-unit"] ?? "");
    element.classList.toggle("long", text.length > LONGEST_BESIDE_LABEL);
    if (choices && !["", ...choices].includes(text) && input.value !== text) input.add(new Option(text));
    if (input.value !== text) input.value = text; // Setting it would drop the selection.
    if (slider) slider.follow(amountOf(value));
  }

  return { path, entry, element, input, slider, refresh };
}

function choiceInput(path, entry, choices, enter) {
  const unset = new Option(entry.default === undefined ? "" : `${entry.default} (default)`, "");
  const select = make("select", {}, unset, choices.map((choice) => new Option(choice)));
  select.onchange = () => enter(placeOf(path), select.value);
  return select;
}

// Its draft holds the place for which the typing began. A reload brings the draft back.
function textInput(path, entry, enter) {
  const input = make("input", { placeholder: asText(entry.default), spellcheck: false, readOnly: "const" in entry });
  const identityNow = () => JSON.stringify([state.design.folder, state.design.name, shownPane(), path]);
  const identity = identityNow();
  const endDraft = () => {
    input.draft = null;
    remember("draft", null);
  };
  input.oninput = () => {
    input.draft ??= placeOf(path);
    remember("draft", { identity, text: input.value });
  };
  input.onblur = () => {
    const place = input.draft;
    if (!place || !document.hasFocus()) return; // Leaving the window is no reason to enter half a value.
    endDraft();
    if (identity !== identityNow()) return; // Another case has been opened, and this field is on its way out.
    enter(place, input.value);
    render();
  };
  input.onkeydown = (event) => {
    const place = input.draft;
    if (!place || !["Enter", "Escape"].includes(event.key)) return;
    endDraft();
    if (event.key === "Enter") enter(place, input.value);
    render();
  };

  const draft = remembered("draft", null);
  if (draft?.identity === identity) {
    input.value = draft.text;
    input.draft = placeOf(path);
    queueMicrotask(() => input.focus());
  }
  return input;
}

function sliderFor(path, entry, input) {
  const slider = make("input", { type: "range", ariaLabel: `Slide ${path.join(".")}` });
  let unit = "";
  let slidTo = null;
  const slide = (milliseconds) => {
    slidTo = slider.valueAsNumber;
    input.value = `${slider.value} ${unit}`.trim();
    sendSoon(slider, "value", { ...placeOf(path), typed: input.value, is_slid: true }, milliseconds);
  };
  slider.oninput = () => slide(250);
  slider.onchange = () => slide(0);
  slider.onpointerdown = () => (slider.isHeld = true);
  slider.onpointerup = slider.onpointercancel = () => (slider.isHeld = false);

  // The range stays while the slider itself sets the value. Any other value gets its own.
  slider.follow = (amount) => {
    slider.hidden = !amount;
    if (!amount || (amount.number === slidTo && amount.unit === unit)) return;
    const [low, high] = usualRange(amount, path, entry);
    slider.min = low;
    slider.max = high;
    slider.step = (10 ** Math.floor(Math.log10((high - low) / 100))).toPrecision(1);
    slider.value = amount.number;
    unit = amount.unit;
    slidTo = null;
  };
  return slider;
}
