// The frame of the page, and the loop that follows the server's state.

const RETRY_MILLISECONDS = 2000;
let wantsReport = false; // The user has asked for the report, and gets it as soon as it is there.

function chooseTab(chosen) {
  for (const tab of chosen.parentElement.querySelectorAll(":scope > [role=tab]")) {
    tab.ariaSelected = tab === chosen;
    $(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  remember(chosen.closest("section").id, chosen.id);
  render();
}

function renderHeader() {
  const design = state.design;
  $("bench").hidden = $("tools").hidden = !$("start").hidden;
  $("title").textContent = $("start").hidden ? (design.tables?.title ?? design.name) : "";
  $("undo").disabled = !state.can_undo;
  $("redo").disabled = !state.can_redo;
  $("save").hidden = !("is_saved" in state);
  $("save").disabled = state.is_saved;
  $("download-report").textContent = wantsReport ? "Preparing the report…" : "Download report";
  // A newly opened page is spared the news of what was done in an earlier one.
  if (state.notice.number !== remembered("notice", state.notice.number)) toast(state.notice.text);
  remember("notice", state.notice.number);
}

function renderEditor() {
  $("uploads").textContent = state.design.uploads.slice(0, 20).join(", ");
  // A text area turns line ends into its own, and setting it would move the cursor.
  if ($("toml").value !== state.design.text.replaceAll("\r\n", "\n")) $("toml").value = state.design.text;
}

function render() {
  if (state.version < 0) return;
  document.body.dataset.sent = isCaughtUp();
  renderStart();
  renderNewGlass();
  if (isCaughtUp()) deliverReport();
  renderHeader();
  if (!state.design) return;
  if (isCaughtUp()) {
    renderEditor();
    renderForm();
    renderSizer();
    renderOptimiser();
    renderCalibrator();
  }
  renderStage();
  renderPanes();
  renderHandles();
  renderStatus();
  renderProblem();
  renderVerdict();
  renderComparison();
}

async function follow() {
  let wasLost = false;
  while (true) {
    try {
      state = await ask("state", { after: state.version });
    } catch {
      toast("The app has stopped. Start `fem-defrost app` again, and it offers your work back.", 0);
      wasLost = true;
      await new Promise((resolve) => setTimeout(resolve, RETRY_MILLISECONDS));
      continue;
    }
    if (wasLost) toast("");
    wasLost = false;
    queueMicrotask(render); // An error in drawing must not end this loop.
  }
}

async function download(what) {
  sendDelayed();
  await sending.last;
  make("a", { href: address(what), download: "" }).click();
}

// The report comes after the full answer. If the work on that was stopped, it is taken up again.
function deliverReport() {
  if (!wantsReport || (state.work && !state.has_report)) return;
  if (state.has_report) download("report");
  else if (state.error) toast("There is no report until the case can be solved.");
  else return send("do/solve");
  wantsReport = false;
}

function undoByKey(event) {
  const key = event.key?.toLowerCase();
  const hasOwnUndo = event.target.matches("textarea, input:not([type=range], [type=checkbox], #form *)") || isBeingTyped(event.target);
  if (!(event.ctrlKey || event.metaKey) || !["z", "y"].includes(key)) return;
  if (hasOwnUndo || $("new-glass").open || $("bench").hidden) return;
  event.preventDefault();
  send(key === "y" || event.shiftKey ? "do/redo" : "do/undo");
}

// What was typed in the last moment before a reload.
function sendLastChange() {
  const { path, body } = sending.delayed ?? {};
  if (path) navigator.sendBeacon(address(path), new Blob([JSON.stringify(body)], { type: "application/json" }));
}

for (const name of ["undo", "redo", "solve"]) $(name).onclick = () => send(`do/${name}`);
for (const tab of document.querySelectorAll("[role=tab]")) tab.onclick = () => chooseTab(tab);
$("stop").onclick = () => {
  wantsReport = false;
  // The first press keeps what an optimisation has found so far.
  const isSearching = state.study?.name === "optimise" && state.study.is_running && !state.study.is_finishing;
  send(isSearching ? "optimise/finish" : "do/stop");
};
$("download-case").onclick = () => download("case");
$("download-report").onclick = () => {
  wantsReport = true;
  sendDelayed();
  render();
};
$("save").onclick = () => confirm(`Replace ${state.design.name} with this design?`) && send("save");
$("toml").oninput = () => sendSoon($("toml"), "text", { text: $("toml").value }, 400);
addEventListener("keydown", undoByKey);
addEventListener("pagehide", sendLastChange);

chooseTab($(remembered("inputs", "tab-form")));
chooseTab($(remembered("middle", "tab-stage")));
fillGallery();
follow();
