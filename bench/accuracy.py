"""F1 of the edges with p < 0.1 on the authors' eight data sets, beside BOSS and FLOP."""

import jax
import pandas as pd

from bench.helpers import common, flop, tetrad
from bench.helpers.cases import CONFIGS
from scsl_jax import metrics, run_scsl


def main() -> None:
    arguments = common.parser(__doc__, data="required", full=False)
    arguments.add_argument("--configs", nargs="+", default=["default", "ordered", "paper"])
    args = arguments.parse_args()
    scores = {}
    for name in common.PAPER_COHORTS:
        X, Y, edges = common.load_paper(args.data, name)
        found = {
            config: run_scsl(jax.random.key(0), X, Y, CONFIGS[config], progress=False).p_values
            < 0.1
            for config in args.configs
        }
        if tetrad.available():
            for penalty in (2, 1):
                found[f"BOSS, penalty {penalty}"], _ = tetrad.run_peer(
                    "BOSS", X, Y, penalty=penalty
                )
        if flop.available():
            found["FLOP"], _ = flop.run_peer(X, Y)
        scores[name] = {method: float(metrics.f1(graph, edges)) for method, graph in found.items()}
        print(name, scores[name], flush=True)
    table = pd.DataFrame(scores)
    for kind in ("real", "synthetic"):
        table[f"{kind}, mean"] = table.filter(like=f"{kind}-").mean(axis=1)
    common.write_table(table.round(3).reset_index(names="method"), args.out, "accuracy")


if __name__ == "__main__":
    main()
