"""The pictures and figures of docs/first-defroster.md.

python docs/figures/first_defroster.py
"""

import subprocess
import sys
from pathlib import Path

from fem_defrost import example_path, load_case, simulate, size

HERE = Path(__file__).parent


def main() -> None:
    path = example_path("car")
    layout = HERE / "vents-layout.png"
    subprocess.run(
        [sys.executable, "-m", "fem_defrost", "check", path, "--quiet", "--out", layout], check=True
    )
    case = load_case(path)
    result = simulate(case)
    for name in ("maps", "pattern"):
        result.figure(name).savefig(HERE / f"vents-{name}.png", dpi=95)
    print(result, result.summary["zones"], result.summary["vents"], sep="\n")
    for key, ends in (("parameters.flow", (0.02, 0.055)), ("parameters.supply", (30, 70))):
        print(size(case, key, ends, workers=0))


if __name__ == "__main__":
    main()
