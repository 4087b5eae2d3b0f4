"""Runs each bundled example, and makes its page: what the run says, its figures and its case file.

python docs/generators/gallery.py FOLDER [--draft]      a draft runs nothing
"""

import shutil
import sys
from pathlib import Path

from fem_defrost.examples import example_path, example_titles

# By group, each example with the page that explains it.
GROUPS = {
    "Warm air": {
        "car": "first-defroster",
        "electric-car": "cab",
        "excavator": "cab",
        "windshield": "case-file",
        "from-cfd": "data-files",
        "windshield-stress": "stress",
    },
    "Electric heating": {
        "coated-windshield": "heaters",
        "rear-window": "heaters",
        "heated-refreeze": "studies",
    },
    "Frost, mist and rain": {
        "overnight-frost": "moisture",
        "demisting": "moisture",
        "freezing-rain": "water",
    },
    "Your own mesh": {
        "pane-edge": "meshes",
        "curved-section": "meshes",
        "excavator-pane": "meshes",
        "air-channel": "meshes",
        "one-triangle": "first-lecture",
        "worked-assembly": "first-lecture",
    },
    "Measurements": {"heated-sample": "measurements", "side-window": "measurements"},
    "The cases of Moskovka's thesis, and Neumann's": {
        "published-column": "first-comparison",
        "published-section": "first-comparison",
        "published-pane": "verification",
        "physical-column": "accuracy",
        "neumann": "accuracy",
    },
}
# The first one stands for the example. Any other example shows its first figure and its progress.
_FIGURES = {"windshield-stress": ("maps", "series"), "heated-refreeze": ("progress", "probes")}
_COARSER = {"rear-window": "numerics.size=22mm"}  # to keep the build short
# These exist for another command than `run`. examples/measurements.py runs it, and makes its picture.
_INVERSE = {
    "heated-sample": ("fit", "--free outside.htc --free ice.contact_htc"),
    "side-window": ("recover", "--noise 0.1"),
}


def overview(folder: Path) -> str:
    """The cards of gallery.md."""
    titles, parts = example_titles(), []
    for group, names in GROUPS.items():
        parts += [f"\n## {group}", ":::{container} cards"]
        for name in names:
            picture = f"![](gallery/{name}-0.png) " if (folder / f"{name}-0.png").exists() else ""
            parts.append(f"[{picture}**{name}** {titles[name]}](gallery/{name}.md)")
        parts.append(":::")
    pages = "".join(f"gallery/{name}\n" for names in GROUPS.values() for name in names)
    return "\n\n".join([*parts, f"```{{toctree}}\n:hidden:\n\n{pages}```\n"])


def page(name: str, guide: str, folder: Path, is_draft: bool) -> str:
    parts = [f"# {name}", f"{example_titles()[name]}. To learn more, see [](../{guide}.md)."]
    if name in _INVERSE:
        command, options = _INVERSE[name]
        words = f"{command} {name}.toml {name}.csv {options}"
        shutil.copy(Path(__file__).parents[1] / "figures" / f"{command}.png", folder / f"{name}-0.png")
        outcome = [f"![What {command} finds]({name}-0.png)"]
    else:
        words, outcome = f"run {name}.toml", [] if is_draft else _outcome(name, folder)
    if name in _COARSER:
        words += f" --set {_COARSER[name]}"
        outcome.insert(0, "This mesh is coarser than the example's own, for which you leave out `--set`.")
    parts += [f"```shell\nfem-defrost example {name}\nfem-defrost {words}\n```", *outcome]
    parts += ["## The case file", f"```toml\n{example_path(name).read_text(encoding='utf-8')}```"]
    return "\n\n".join(parts) + "\n"


def _outcome(name: str, folder: Path) -> list[str]:
    from fem_defrost import load_case, simulate
    from fem_defrost.case.overrides import read_settings

    values = read_settings([_COARSER[name]] if name in _COARSER else [])
    result = simulate(load_case(example_path(name), values))
    lines = [str(result), *(f"Warning: {text}" for text in result.summary["warnings"])]
    parts = ["```text\n" + "\n".join(lines) + "\n```"]
    usual = [result.figure_names[0], *{"progress"} & set(result.figure_names[1:])]
    for index, figure in enumerate(_FIGURES.get(name, usual)):
        result.figure(figure).savefig(folder / f"{name}-{index}.png", dpi=100)
        parts.append(f'![The figure "{figure}" of this run]({name}-{index}.png)')
    return parts


def main(folder: Path, is_draft: bool) -> None:
    guides = {name: guide for names in GROUPS.values() for name, guide in names.items()}
    for name in example_titles():
        (folder / f"{name}.md").write_text(page(name, guides[name], folder, is_draft), encoding="utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]), "--draft" in sys.argv)
