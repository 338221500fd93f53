"""Run the code of the manual's pages. A text block right after Python is what that prints.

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


def printed(text):
    """Each block that shows its output, with what it prints now. It runs in the current folder."""
    shutil.copytree(ROOT / "examples", "examples", dirs_exist_ok=True)
    names = {"__name__": "docs"}
    for block in BLOCK.finditer(text):
        if block[1] == "sh":
            subprocess.run(
                ["sh", "-ec", block[2]], check=True, capture_output=True, timeout=TIME_LIMIT
            )
            continue
        with contextlib.redirect_stdout(io.StringIO()) as output:
            exec(block[2], names)
        if block[3] is not None:
            yield block, "".join(f"{line.rstrip()}\n" for line in output.getvalue().splitlines())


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
            text = text[: block.start(3)] + output + text[block.end(3) :]
        for figure in Path(folder).glob("*.png"):
            shutil.copy(figure, page.parent)
        os.chdir(ROOT)
    page.write_text(text, encoding="utf-8")


if __name__ == "__main__":
    for path in [Path(name).resolve() for name in sys.argv[1:]]:
        refresh(path)
