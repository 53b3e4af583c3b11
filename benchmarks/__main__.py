import importlib
import re
import sys
import warnings

from benchmarks.common import ROOT
from ttcpd import TtcpdWarning

PAGE = ROOT / "docs" / "benchmarks.md"


def main() -> None:
    warnings.simplefilter("ignore", TtcpdWarning)
    known = re.findall(r"<!-- (\w+) -->", PAGE.read_text(encoding="utf-8"))
    if unknown := set(sys.argv[1:]) - set(known):
        sys.exit(f"Unknown: {', '.join(unknown)}. Choose from: {', '.join(known)}.")
    for name in sys.argv[1:] or known:
        text = importlib.import_module(f"benchmarks.{name}").measure()
        print(f"\n{name}\n\n{text}", flush=True)
        before, rest = PAGE.read_text(encoding="utf-8").split(f"<!-- {name} -->")
        PAGE.write_text(f"{before}<!-- {name} -->\n{text}\n{rest[rest.index('<!-- /') :]}", encoding="utf-8")


if __name__ == "__main__":
    main()
