"""Print requirements for the oldest versions that pyproject.toml allows, and the test tools.

With --colab, leave out what Colab lacks, for the notebook's install cell to bring.
"""

import sys
import tomllib
from pathlib import Path

NOT_ON_COLAB = {"bed-reader", "chex", "cyvcf2"}
# Colab's versions of what chex needs. The newest chex would replace them.
COLAB_HAS = "absl-py==1.4.0", "toolz==0.12.1"

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
for requirement in [*project["dependencies"], *extras["plot"], *extras["genotypes"]]:
    name, floor = requirement.split(">=")
    if not ("--colab" in sys.argv and name in NOT_ON_COLAB):
        print(f"{name}=={floor}")
print(*COLAB_HAS, *extras["test"], sep="\n")
