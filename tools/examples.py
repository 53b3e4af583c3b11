"""Remakes the demo's report, the README's screen and chart, and the models that the example studies save."""

import re
import shutil
import subprocess
import sys
import tempfile
import warnings
from pathlib import Path

import ttcpd

ROOT = Path(__file__).parents[1]


def main() -> None:
    warnings.simplefilter("ignore", ttcpd.TtcpdWarning)
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        screen = subprocess.run(
            [sys.executable, "-m", "ttcpd", "demo"], cwd=folder, capture_output=True, check=True, encoding="utf-8"
        ).stdout
        (ROOT / "reports").mkdir(exist_ok=True)
        for file in ("report.html", "backcast_backcast.png"):
            shutil.copy(folder / "ttcpd-demo" / file, ROOT / "reports")
        ttcpd.init(folder / "data")
        result = ttcpd.run(shutil.copy(ROOT / "models" / "developer.toml", folder))
    for stage in ("backcast", "fit", "buckets"):
        result.sections[stage].model.save(ROOT / "models" / f"developer_{stage}.json")
    figures = "\n".join(line for line in screen.splitlines() if line.startswith("  "))
    readme = ROOT / "README.md"
    readme.write_text(
        re.sub(r"(?s)```text\n.*?```", f"```text\n{figures}\n```", readme.read_text(encoding="utf-8"), count=1),
        encoding="utf-8",
    )


if __name__ == "__main__":
    main()
