"""Print requirements for the oldest versions that pyproject.toml allows, and the test tools."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"]]:
    name, floor = requirement.split(">=")
    print(f"{name}=={floor}")
print(*extras["test"], sep="\n")
