"""Run the check of released promises, and fail on any change that corrected.txt does not explain.

Usage: python .ci/promises.py CHECK
"""

import re
import subprocess
import sys
from pathlib import Path

lines = Path(__file__).with_name("corrected.txt").read_text(encoding="utf-8").splitlines()
corrected = {line for line in lines if line and not line.startswith("#")}
check = subprocess.run([sys.executable, sys.argv[1]], stdout=subprocess.PIPE, text=True)
print(check.stdout, end="")
*changes, total = check.stdout.splitlines() or [""]
if not re.fullmatch(r"\d+ promises broken", total):
    sys.exit("the check did not finish")
unexplained = [change for change in changes if change.partition(" was ")[0] not in corrected]
print(f"{len(changes) - len(unexplained)} of these are corrections of wrong results")
sys.exit("\n".join(unexplained) or 0)
