"""Run the code of the manual's pages. A text block right after code is all that it prints.

`python tests/helpers/pages.py PAGE...` writes those outputs, and the figures, anew.
"""

import contextlib
import io
import math
import os
import re
import shutil
import subprocess
import sys
import tempfile
from pathlib import Path

from processes import TIME_LIMIT

ROOT = Path(__file__).parents[2]
BLOCK = re.compile(r"```(python|sh)\n(.*?)```(?:\n\n```text\n(.*?)```)?", re.DOTALL)
NUMBER = re.compile(r"(-?\d+\.\d+(?:e[-+]\d+)?)")


def run(language, code, names):
    """What a block writes to standard output. `names` holds the page's Python variables."""
    if language == "sh":
        command = ["bash", "-e", "-o", "pipefail", "-c", code]
        return subprocess.check_output(command, encoding="utf-8", timeout=TIME_LIMIT)
    with contextlib.redirect_stdout(io.StringIO()) as output:
        exec(code, names)
    return output.getvalue()


def printed(text):
    """Each block of code, with what it prints now. It runs in the current folder."""
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    names = {"__name__": "docs"}
    for block in BLOCK.finditer(text):
        output = run(block[1], block[2], names)
        yield block, "".join(f"{line.rstrip()}\n" for line in output.splitlines())


def misprints(text):
    """Each block's code and output, where the page shows something else, or nothing."""
    return [
        f"{block[2]}now prints\n{found}"
        for block, found in printed(text)
        if not reads_the_same(block[3] or "", found)
    ]


def reads_the_same(shown, found):
    """But for spacing, and for rounding in the last or the fourth digit."""
    ours, theirs = NUMBER.split(shown), NUMBER.split(found)
    if [part.split() for part in ours[::2]] != [part.split() for part in theirs[::2]]:
        return False
    for one, other in zip(ours[1::2], theirs[1::2], strict=True):
        last_digit = 10.0 ** -len(one.partition(".")[2])
        if not math.isclose(float(one), float(other), rel_tol=1e-4, abs_tol=1.5 * last_digit):
            return False
    return True


def refresh(page):
    text = page.read_text(encoding="utf-8")
    with tempfile.TemporaryDirectory() as folder:
        os.chdir(folder)
        for block, output in reversed(list(printed(text))):
            shown = f"\n\n```text\n{output}```" if output else ""
            text = f"{text[: block.end(2)]}```{shown}{text[block.end() :]}"
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, page.parent)
        os.chdir(ROOT)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]]:
        refresh(path)
