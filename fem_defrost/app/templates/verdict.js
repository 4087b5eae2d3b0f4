// The verdict, and the state of the work on it.

const LEAST_DOUBT = 0.05;
const MOST_DOUBTS = 4;
const GUESSES = { regulation: "the driver's seat", vents: "the vents", hvac: "the heater", cabin_air: "the cabin", panes: "the further panes" };

function guessesInWords(guesses) {
  if (!guesses.length) return "";
  const things = new Intl.ListFormat("en-GB").format(guesses.map((key) => GUESSES[key] ?? key));
  return `This verdict rests on guesses at ${things}. Enter your own under Inputs.`;
}

function targetCard(target, hasChance) {
  const bar = make("div", { className: "bar" }, make("i"), make("b"));
  bar.style.cssText = `--cleared: ${100 * (target.cleared ?? 0)}%; --wanted: ${100 * target.fraction}%`;
  const margins = target.Margin.split(", ").map((margin) => make("span", {}, margin));
  return make(
    "div",
    { className: `target ${target.tone}` },
    make("p", {}, make("strong", {}, target.Zone), make("em", {}, target.Verdict)),
    bar,
    make("p", { className: "note" }, make("span", {}, make("b", {}, target["Clear by then"]), ` · needs ${target.Target}`)),
    make("p", { className: "note" }, margins, hasChance && make("span", {}, `${target.Chance} likely`)),
  );
}

// The inputs that most of the doubt comes from. Where passing is all but sure, or hopeless, there is none to share out.
function doubtLines(chance) {
  const isInDoubt = chance && chance.probability > LEAST_DOUBT && chance.probability < 1 - LEAST_DOUBT;
  const greatest = isInDoubt ? chance.doubts.filter(({ share }) => share >= LEAST_DOUBT).slice(0, MOST_DOUBTS) : [];
  return greatest.map(({ name, distribution, share }) => {
    const bar = make("i", { style: `--share: ${100 * share}%` });
    return make("p", { className: "doubt note", title: distribution }, make("span", {}, name), bar, make("span", {}, `${Math.round(100 * share)} %`));
  });
}

// By their labels. A remark gives the error, or the pane on which the figure is worst.
function keyFigures({ figures, figure_remarks }) {
  const withRemark = (label) => make("span", {}, figures[label], make("p", { className: "note" }, figure_remarks[label]));
  return Object.fromEntries(Object.keys(figures).map((label) => [label, withRemark(label)]));
}

function kindOfAnswer() {
  const answer = view.answer;
  if (state.error) return "error";
  if (!answer || !state.is_answered || !isCaughtUp()) return "old";
  if (answer.is_coarse) return "coarse";
  return answer.number === state.answer && !view.isBusy ? "full" : (document.body.dataset.answer ?? "old");
}

function renderStatus() {
  const work = state.work;
  const kind = kindOfAnswer();
  const words = { error: "Not solved", old: "Not solved yet", coarse: "Coarse answer", full: "Full answer" }[kind];
  const hasAnswer = kind === "coarse" || kind === "full";
  document.body.dataset.answer = kind;
  $("state").textContent = work ? `${hasAnswer ? `${words}. ` : ""}${work.label}…` : words;
  $("stop").hidden = !work;
  $("warned").hidden = Boolean(work); // The words need its room.
  $("solve").hidden = Boolean(work) || state.has_report;
  $("share").style.visibility = work ? "visible" : "hidden";
  if (work?.share === null) $("share").removeAttribute("value");
  else $("share").value = work?.share ?? 0;
  $("pin").disabled = !state.is_full || Boolean(state.pinned_as);
  $("pin").textContent = state.pinned_as ? `Pinned as design ${state.pinned_as}` : "Pin this design to compare";
}

function goToError() {
  choosePane("");
  chooseTab($("tab-stage"));
  const faulty = state.design.tables && partNear(state.error.key);
  chooseTab($(faulty ? "tab-form" : "tab-editor"));
  if (faulty) goToPart(faulty);
  else $("toml").focus();
}

function renderProblem() {
  if (!hasChanged("problem", state.error, Boolean(view.answer))) return;
  if (!state.error) return $("problem").replaceChildren();
  const link = make("button", { className: "link", onclick: goToError }, state.error.key || "The case");
  const kept = paragraphs([view.answer && "The last good answer is still shown."], "note");
  $("problem").replaceChildren(make("p", {}, link, `: ${state.error.problem}`), ...kept);
}

function renderVerdict() {
  const answer = view.answer;
  $("guesses").textContent = answer ? guessesInWords(state.design.guesses) : "";
  const isChanceComing = Boolean(answer?.awaits_chance && state.work && !state.study?.is_running);
  if (!hasChanged("verdict", answer?.number, answer?.awaits_chance, isChanceComing)) return;
  const { targets = [], warnings = [], sentences = [] } = answer ?? {};
  const figures = Object.entries(answer ? keyFigures(answer) : {});
  $("verdict").className = answer?.tone ?? "";
  $("headline").textContent = answer?.headline ?? "";
  const doubts = doubtLines(answer?.chance);
  const heading = isChanceComing ? "The chance of passing follows." : doubts.length > 0 && "The doubt comes from:";
  $("chance").replaceChildren(...paragraphs([heading], "note"), ...doubts);
  $("targets").replaceChildren(...targets.map((target) => targetCard(target, Boolean(answer.chance) && targets.length > 1)));
  $("figures").replaceChildren(...figures.flatMap(([name, value]) => [make("dt", {}, name), make("dd", {}, value)]));
  $("warned").textContent = { 0: "", 1: "1 warning" }[warnings.length] ?? `${warnings.length} warnings`;
  $("remarks").replaceChildren(...paragraphs(warnings, "warning"), ...paragraphs(sentences, "note"));
}

$("warned").onclick = () => $("remarks").scrollIntoView({ block: "nearest" });
$("pin").onclick = () => send("do/pin");
