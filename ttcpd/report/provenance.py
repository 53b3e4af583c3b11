"""What a result was made from: inputs with their hashes, options and versions."""

from __future__ import annotations

import platform
from importlib.metadata import version
from pathlib import PurePath
from typing import Any

from ttcpd.core.results import Result
from ttcpd.report.text import files_read
from ttcpd.version import __version__

_LIBRARIES = ("numpy", "pandas", "scipy", "statsmodels", "scikit-learn", "arch", "linearmodels", "pyarrow", "formulaic")


def provenance(result: Result) -> dict[str, Any]:
    """Files are named without their folders, so that a report does not give away a machine's layout."""
    hashes = {str(reading.path): reading.sha256 for reading in result.inputs if reading.path}

    def short(value: Any) -> Any:
        if isinstance(value, list):
            return [short(item) for item in value]
        return PurePath(value).name if isinstance(value, str) and PurePath(value).is_absolute() else value

    stages = result.sections or {result.name: result}
    return {
        "versions": {"ttcpd": __version__, "python": platform.python_version()}
        | {name: version(name) for name in _LIBRARIES},
        "inputs": [
            {"input": name, "sha256": hashes.get(path or ""), "read_as": "; ".join(facts)}
            for (name, path), facts in files_read(result).items()
        ],
        "options": {
            name: {key: short(value) for key, value in each.options.items() if value not in (None, [])}
            for name, each in stages.items()
        },
    }
