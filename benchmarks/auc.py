"""AUC with DeLong's error, against scikit-learn's AUC alone."""

from sklearn.metrics import roc_auc_score

import ttcpd
from benchmarks.common import markdown, seconds
from ttcpd.metrics.ranking import ranking


def measure() -> str:
    panel = ttcpd.simulate(firms=247_143, periods=7).data
    pd, default = panel["true_pd"].to_numpy(), panel["default"].to_numpy(dtype=float)

    def own() -> tuple[float, float]:
        ranks = ranking(pd, default)
        return ranks.auc, ranks.std_error

    ours, theirs = seconds(own), seconds(lambda: roc_auc_score(default, pd))
    rows = [
        ["ttcpd, with DeLong's error", f"{ours:.3f}", "", f"{own()[0]:.12f}"],
        ["`roc_auc_score`", f"{theirs:.3f}", f"{theirs / ours:.1f}", f"{roc_auc_score(default, pd):.12f}"],
    ]
    return markdown(["", "Seconds", "Times ttcpd's", "AUC"], rows)
