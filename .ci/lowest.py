"""Prints each library at the lowest version that pyproject.toml allows, for pip."""

import tomllib
from pathlib import Path

project = tomllib.loads((Path(__file__).parent.parent / "pyproject.toml").read_text())["project"]
extras = [project["optional-dependencies"][name] for name in ("mujoco", "control", "fmu", "jsbsim", "dask", "pandas")]
for requirement in (*project["dependencies"], *(each for extra in extras for each in extra)):
    print(requirement.replace(">=", "=="))
