"""Runs the commands and the Python snippets of a page, for its test and for its pictures."""

import os
import re
import subprocess
import sys
from pathlib import Path


def blocks(page: Path, *languages: str) -> list[tuple[str, str]]:
    """The language and the code of each fenced block in one of these languages."""
    found = re.findall(r"^```(\w+)\n(.*?)^```$", page.read_text(encoding="utf-8"), re.DOTALL | re.MULTILINE)
    return [(language, code) for language, code in found if language in languages]


def run_blocks(page: Path, folder: Path) -> subprocess.CompletedProcess[str]:
    """Run the `sh` and `python` blocks in order. A `shell` block is only shown."""
    script = ["import subprocess"]
    for language, code in blocks(page, "sh", "python"):
        script.append(
            code if language == "python" else f"subprocess.run(['sh', '-ec', {code!r}], check=True)"
        )
    path = os.pathsep.join([str(Path(sys.executable).parent), os.environ["PATH"]])
    environment = {**os.environ, "PATH": path, "MPLBACKEND": "agg"}
    # With -c, as in a session at the prompt, a worker process doesn't run the snippets again.
    call = [sys.executable, "-u", "-c", "\n".join(script)]
    return subprocess.run(call, cwd=folder, env=environment, capture_output=True, text=True, timeout=1500)
