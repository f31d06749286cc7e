"""Print the oldest release that pyproject.toml allows of each library that a user installs."""

import tomllib
from pathlib import Path

NOT_FOR_USERS = ("bench", "dev")

project = tomllib.loads((Path(__file__).parents[1] / "pyproject.toml").read_text(encoding="utf-8"))["project"]
extras = [needs for name, needs in project["optional-dependencies"].items() if name not in NOT_FOR_USERS]
for needs in (project["dependencies"], *extras):
    for need in needs:
        if not need.startswith(project["name"] + "["):
            print(need.replace(">=", "=="))
