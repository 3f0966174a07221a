import re
import tomllib

from support import ROOT

# pip adds these when it installs pvgap itself.
FROM_PIP = {"moocore", "tzdata"}


def test_the_conda_environment_has_the_dependencies_of_the_package():
    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    wanted = {line for line in project["dependencies"] if ";" not in line}
    text = (ROOT / "environment.yml").read_text(encoding="utf-8")
    listed = re.findall(r"^  - (\S+)", text.replace("matplotlib-base", "matplotlib"), re.M)
    assert {line.partition(">=")[0] for line in wanted - set(listed)} == FROM_PIP
