"""False positives and power of SCSL and PC-p, under real and synthetic confounding.

The paper finds that SCSL holds its level, while PC-p exceeds it up to eightfold for a little more
power. PC-p gives p = 1 to what it drops, so its curves are flat or falling beyond its own α.
"""

from bench.helpers import common, error_rates
from bench.helpers.cases import Case, binary_cases, scsl_and_pcp, tumours_in

DENSITIES = (0.2, 0.4, 0.6, 0.8)


def main() -> None:
    args = common.parser(__doc__, data="optional").parse_args()
    if args.full:
        cases = [Case(20_000, 47, 23), *binary_cases(20_000, 47, 12, DENSITIES)]
    else:
        cases = [Case(10_000, 20, 8), *binary_cases(10_000, 20, 8, DENSITIES)]
    # Among 23 real outcomes, PC-p's sets must be bounded.
    methods, replicates = (scsl_and_pcp(max_size=4), 20) if args.full else (scsl_and_pcp(), 10)
    table = error_rates.experiment(
        cases, methods, replicates=replicates, tumours=tumours_in(args.data)
    )
    error_rates.report(table, args.out, "errors")


if __name__ == "__main__":
    main()
