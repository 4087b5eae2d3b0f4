// The frame of the page, and the loop that follows the server's state.

function chooseTab(chosen) {
  for (const tab of chosen.parentElement.querySelectorAll("[role=tab]")) {
    tab.ariaSelected = tab === chosen;
    $(tab.getAttribute("aria-controls")).hidden = tab !== chosen;
  }
  remember(chosen.closest("section").id, chosen.id);
  render();
}

function render() {
  if (state.version < 0) return;
  const design = state.design;
  $("start").hidden = Boolean(design) && !isChoosing;
  $("bench").hidden = $("tools").hidden = !$("start").hidden;
  $("back").hidden = !design;
  $("title").textContent = $("start").hidden ? (design.tables?.title ?? design.name) : "";
  renderNewGlass();
  if (!design) return;
  [$("undo").disabled, $("redo").disabled] = [!state.can_undo, !state.can_redo];
  [$("save").hidden, $("save").disabled] = [!("is_saved" in state), state.is_saved];
  $("download-report").disabled = !state.has_report;
  $("uploads").textContent = design.uploads.join(", ");
  if (isCaughtUp()) {
    // A text area turns line ends into its own, and setting it would move the cursor.
    if ($("toml").value !== design.text.replaceAll("\r\n", "\n")) $("toml").value = design.text;
    renderForm();
    renderSizer();
  }
  renderStage();
  $("adders").hidden = !glass || $("stage").hidden;
  renderHandles();
  renderStatus();
  renderVerdict();
  renderPins();
}

async function follow() {
  for (let wasLost = false; ; ) {
    try {
      state = await ask("state", { after: state.version });
      if (wasLost) toast("");
      wasLost = false;
    } catch {
      toast("The app has stopped. Copy the TOML to keep your design, and start `fem-defrost app` again.", 0);
      wasLost = await new Promise((resolve) => setTimeout(resolve, 2000, true));
      continue;
    }
    Promise.resolve().then(render);
  }
}

async function download(what) {
  sendDelayed();
  await sending.last;
  make("a", { href: address(what), download: "" }).click();
}

for (const name of ["undo", "redo", "stop", "solve"]) $(name).onclick = () => send(`do/${name}`);
for (const tab of document.querySelectorAll("[role=tab]")) tab.onclick = () => chooseTab(tab);
for (const button of $("adders").children) button.onclick = () => addEntry([button.dataset.adds]);
$("pin").onclick = () => send("do/pin");
$("open").onclick = () => showGallery(true);
$("back").onclick = () => showGallery(false);
$("download-case").onclick = () => download("case");
$("download-report").onclick = () => download("report");
$("save").onclick = () => confirm(`Replace ${state.design.name} with this design?`) && send("save");
$("toml").oninput = () => sendSoon("text", { text: $("toml").value }, 400);
addEventListener("keydown", (event) => {
  const [key, isTyping] = [event.key?.toLowerCase(), event.target === $("toml") || event.target.isTyped];
  if (!(event.ctrlKey || event.metaKey) || isTyping || !state.design || !["z", "y"].includes(key)) return;
  event.preventDefault();
  send(key === "y" || event.shiftKey ? "do/redo" : "do/undo");
});
// What was typed in the last moment before a reload.
addEventListener("pagehide", () => {
  const { path, body } = sending.delayed ?? {};
  if (path) navigator.sendBeacon(address(path), new Blob([JSON.stringify(body)], { type: "application/json" }));
});

chooseTab($(remembered("inputs", "tab-form")));
chooseTab($(remembered("middle", "tab-stage")));
fillGallery();
follow();
