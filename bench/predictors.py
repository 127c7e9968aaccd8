"""False positives and power with logistic models against those with neural networks.

The paper finds the two comparable, with a little more power for the logistic models. Both run as
published, with no refit; the full setting adds the network with this package's refit.
"""

from collections.abc import Sequence

import pandas as pd

from bench.helpers import common, error_rates
from bench.helpers.cases import Case, scsl, tumours_in
from scsl_jax import Config


def experiment(
    cases: Sequence[Case],
    *,
    network="mlp",
    refit: bool = False,
    replicates: int = 2,
    tumours: common.Tumours | None = None,
    seed: int = 0,
) -> pd.DataFrame:
    """The table of ``error_rates.experiment``. A smaller ``network=pieces.MLP(...)`` is quicker."""
    methods = {"logistic": scsl(Config.paper()), "MLP": scsl(Config.paper(predictor=network))}
    if refit:
        methods["MLP with refit"] = scsl(Config(predictor=network))
    return error_rates.experiment(cases, methods, replicates=replicates, tumours=tumours, seed=seed)


def main() -> None:
    args = common.parser(__doc__, data="optional").parse_args()
    # At so few rows the paper's intercept would leave next to no events, so it is not used.
    if args.full:
        cases = [Case(4000, size, 5, d) for size in (5, 10) for d in (None, 0.2, 0.8)]
    else:
        cases = [Case(4000, 5, 5), Case(4000, 5, 5, 0.4)]
    table = experiment(
        cases, refit=args.full, replicates=10 if args.full else 2, tumours=tumours_in(args.data)
    )
    error_rates.report(table, args.out, "predictors")


if __name__ == "__main__":
    main()
