const { iterations, changes, change_count: changeCount } = data.step;
const mesh = drawMesh(part("mesh"));
const hasIce = Object.values(iterations[0].counts).some(Boolean);
const counted = (count, word) => `${count} ${word}${count === 1 ? "" : "s"}`;

function listed(moves, count) {
  const shown = moves.slice(0, 12).map((move) => `${move.label} (${move.old} → ${move.new})`);
  return shown.join(", ") + (count > shown.length ? ` and ${count - shown.length} more` : "");
}

function verdict(iteration, isLast) {
  if (iteration.move_count) {
    return `${counted(iteration.move_count, "node")} must move: ${listed(iteration.moves, iteration.move_count)}.`;
  }
  return (hasIce ? "No node must move. " : "") + (isLast ? "This is the solution." : "The system is linearised again.");
}

function show(index) {
  const iteration = iterations[index];
  const moves = new Map(iteration.moves.map((move) => [move.node, move]));
  const round = iterations.at(-1).linearisation > 1 ? `, in linearisation ${iteration.linearisation}` : "";
  part("title").textContent = `Iteration ${index + 1} of ${iterations.length}${round}`;
  part("verdict").textContent =
    `T changes by up to ${figures(iteration.largest_change, 3)} K. ` + verdict(iteration, index === iterations.length - 1);
  const rows = data.nodes.numbers.map((node, slot) => {
    const phase = iteration.phase[slot] ?? "";
    mesh.dots[slot].setAttribute("class", `node ${phase} ${moves.has(node) ? "moving" : ""}`);
    const ice = [phase && figures(iteration.melted[slot], 4), phase, moves.get(node)?.new ?? ""];
    return [labelOf(node), figures(iteration.temperature[slot]), ...(hasIce ? ice : [])];
  });
  part("nodes").replaceChildren(table(["Node", "T (°C)", ...(hasIce ? ["f", "Taken as", "Moves to"] : [])], rows));
}

mesh.outlines.forEach((outline, at) => outline.setAttribute("class", `${data.elements[at].role} waiting`));
part("key").hidden = part("changes").hidden = !hasIce;
part("changes").textContent = `Nodes that change phase in the whole step: ${listed(changes, changeCount) || "none"}.`;
stepper(iterations.length, show)(0);
