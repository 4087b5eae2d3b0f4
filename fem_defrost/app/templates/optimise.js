// Optimising: the inputs to vary with their ranges, and the best design so far.

const JOULES_PER_WATT_HOUR = 3600;
const rangeRows = new Map(); // by dotted key

function rangeRow(key, part) {
  const [low, high] = suggestedEnds(part);
  const ends = [make("input", { value: low, ariaLabel: `Least ${key}` }), make("input", { value: high, ariaLabel: `Most ${key}` })];
  const row = tickRow(key, make("span", { className: "ends" }, "from", ends[0], "to", ends[1]));
  return { ...row, range: () => ends.map((end) => end.value) };
}

// The steps are rough runs, which have no chance of passing of their own. So the design that holds may cost more.
function drawSteps({ steps, objective }) {
  const line = (name, colour, chosen) => ({
    name,
    x: chosen.map((step) => step.runs),
    y: chosen.map((step) => step.objective / JOULES_PER_WATT_HOUR),
    mode: "lines+markers",
    line: { color: colour, shape: "hv" },
  });
  const data = [
    line("Misses a target or a limit", "#d55e00", steps.filter((step) => !step.passed)),
    line("Passes a rough run", "#007355", steps.filter((step) => step.passed)),
  ];
  if (objective) {
    const across = [steps[0], steps.at(-1)].map(({ runs }) => ({ runs, objective }));
    data.push({ ...line("Confirmed, and entered", "#1b2733", across), line: { color: "#1b2733", dash: "dash" } });
  }
  const axes = { xaxis: { title: { text: "Runs" } }, yaxis: { title: { text: "Energy of the best design (Wh)" } } };
  drawChart($("steps"), { data, layout: { ...axes, showlegend: true } });
}

function renderOptimiser() {
  if (!$("optimise").clientWidth) return;
  const study = state.study?.name === "optimise" ? state.study : null;
  const steps = study?.steps ?? [];
  const isRunning = Boolean(study?.is_running);
  renderRows($("ranges"), rangeRows, variables(), rangeRow);
  $("start-optimising").hidden = isRunning;
  $("finish-optimising").hidden = !isRunning;
  $("finish-optimising").disabled = study?.is_finishing;
  $("steps").hidden = !steps.length;
  if (hasChanged("steps", steps, study?.objective) && steps.length) drawSteps(study);
  const best = isRunning && steps.at(-1);
  $("best").textContent = best ? `Best so far: ${valuesInWords(best.values)}.` : "";
  renderFindings("optimised", "optimise");
}

$("optimiser").onsubmit = (event) => {
  event.preventDefault();
  const ranges = Object.fromEntries(ticked(rangeRows).map(([key, row]) => [key, row.range()]));
  send("optimise", { ranges, chance: $("least-chance").value });
};
$("finish-optimising").onclick = () => send("optimise/finish");
