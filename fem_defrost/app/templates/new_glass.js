// The dialog in which the user settles how a dropped glass is read.

const DIRECTIONS = ["x", "-x", "y", "-y", "z", "-z"];
let foundGlass = {}; // what the server has read with the latest choices

function choiceElements() {
  const { choices, is_drawing } = state.glass;
  const labelled = (text, input) => make("label", { className: "choice" }, text, input);
  const typed = (name, placeholder) => make("input", { name, placeholder, value: choices[name] ?? "" });
  const axis = (name, usual) => {
    const option = (each) => new Option(`its ${each.length > 1 ? "−" : "+"}${each.at(-1)}`, each);
    return Object.assign(make("select", { name }, DIRECTIONS.map(option)), { value: choices.axes?.[name] ?? usual });
  };
  const unit = typed("unit", "mm, in, 0.5 m, …");
  unit.setAttribute("list", "units");
  const attitude = is_drawing
    ? [labelled("Rake (degrees)", typed("rake", "upright")), labelled("Bend radius (m)", typed("radius_x", "flat"))]
    : [labelled("Rearward is", axis("rear", "x")), labelled("Up is", axis("up", "z"))];
  return [labelled("Unit", unit), ...attitude];
}

function partBoxes() {
  const chosen = [state.glass.choices.part ?? []].flat();
  const box = (name) => make("label", {}, make("input", { type: "checkbox", value: name, checked: chosen.includes(name) }), name);
  return (foundGlass.parts ?? []).map(box);
}

function sendChoices() {
  const filled = [...$("choices").querySelectorAll("[name]")].filter((input) => input.value.trim());
  const read = (input) => (Number.isFinite(Number(input.value)) ? Number(input.value) : input.value);
  const { rear, up, ...choices } = Object.fromEntries(filled.map((input) => [input.name, read(input)]));
  const part = [...$("glass-parts").querySelectorAll(":checked")].map((box) => box.value);
  if (rear) choices.axes = { rear, up };
  if (part.length) choices.part = part;
  send("glass", { choices });
}

// A test that this glass can't have stays chosen, with the reason, until the user chooses another.
function showGlassRemarks() {
  const { problem, warnings = [], objections = {}, origin, field } = foundGlass;
  $("glass-remarks").replaceChildren(
    ...paragraphs([problem, objections[$("test").value]], "problem"),
    ...paragraphs(warnings, "warning"),
    ...paragraphs([origin], "note"),
  );
  for (const input of $("choices").querySelectorAll("[name]")) input.ariaInvalid = input.name === field || null;
}

async function renderNewGlass() {
  const dialog = $("new-glass");
  const { batch, number, name, is_waiting, is_further_pane } = state.glass ?? {};
  if (!state.glass) return dialog.open && dialog.close();
  if (!dialog.open) dialog.showModal();
  dialog.ariaBusy = is_waiting || !isCaughtUp();
  $("attach-glass").hidden = !state.design || is_further_pane;
  $("glass-hint").hidden = $("test").parentElement.hidden = is_further_pane;
  $("accept-glass").textContent = is_further_pane ? "Add this pane" : "Use this glass";
  $("glass-name").textContent = `Does ${name} look right?`;
  if (hasChanged("choices", batch)) $("choices").replaceChildren(...choiceElements());
  if (!hasChanged("new glass", batch, number)) return;

  foundGlass = (await ask("glass")) ?? {};
  if (!state.glass) return;
  const { parts: names = [], tests = [], size, request, problem, figure } = foundGlass;
  if (hasChanged("parts", batch, names)) $("glass-parts").replaceChildren(...partBoxes());
  if (tests.length && hasChanged("tests", batch)) $("test").replaceChildren(...tests.map((test) => new Option(test)));
  $("glass-parts").parentElement.hidden = names.length < 2;
  $("glass-size").textContent = size ?? request ?? (problem ? "This can't be the glass yet." : "Reading…");
  showGlassRemarks();
  $("space").querySelectorAll(".js-plotly-plot").forEach((chart) => Plotly.purge(chart));
  $("space").replaceChildren(make("div", { className: "chart" }));
  if (figure) startSpace($("space"), figure);
}

$("choices").onchange = $("glass-parts").onchange = sendChoices;
$("test").onchange = showGlassRemarks;
$("accept-glass").onclick = () => send("glass/accept", { test: $("test").value });
$("attach-glass").onclick = () => takeUploads(state.glass.batch, { attach: true }).then(() => send("do/leave_glass"));
$("leave-glass").onclick = $("new-glass").oncancel = () => send("do/leave_glass");
