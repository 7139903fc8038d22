"""Print pip constraints that pin each run-time dependency to its declared lowest version."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text())["project"]
extras = project["optional-dependencies"]
features = extras["all"][0].removeprefix("xtidal[").removesuffix("]").split(",")
for requirement in project["dependencies"] + [r for name in features for r in extras[name]]:
    name, version = requirement.partition(",")[0].split(">=")
    print(f"{name.partition('[')[0]}=={version}")
