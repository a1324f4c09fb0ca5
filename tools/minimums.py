"""Print the lowest versions that pyproject.toml allows, as constraints for pip."""

import re
from pathlib import Path

project = (Path(__file__).parent.parent / "pyproject.toml").read_text().partition("[project]")[2]
for name, version, marker in re.findall(r'"([\w-]+)(?:\[[\w,]+\])?>=([\d.]+)(;[^"]*)?"', project):
    print(f"{name}=={version}{marker}")
