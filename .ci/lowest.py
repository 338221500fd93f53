"""Print a pip constraint for the lowest version of each dependency that pyproject.toml allows."""

import re
from pathlib import Path

text = (Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8")
dependencies = text[text.index("\ndependencies =") : text.index("[project.scripts]")]
for name, floor in re.findall(r'"([\w-]+)>=([\d.]+)"', dependencies):
    print(f"{name}=={floor}")
