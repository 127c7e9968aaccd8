"""Run on JAX's default device and on the CPU, compare the answers, and print a row for the docs."""

from functools import partial

import jax
import numpy as np
import pandas as pd

from bench.helpers import common
from scsl_jax import run_scsl
from scsl_jax.simulate import synthetic_confounding

TOLERANCE = 0.05  # on |z| / (1 + |z|), over the pairs that either device did not stop


def main() -> None:
    args = common.parser(__doc__).parse_args()
    rows, features, outcomes = (20_000, 500, 50) if args.full else (22_352, 47, 23)
    cohort = synthetic_confounding(
        jax.random.key(0), rows=rows, features=features, outcomes=outcomes
    )
    X, Y, _ = map(np.asarray, cohort)

    def run_on(device: jax.Device) -> common.Timing:
        mesh = jax.sharding.Mesh([device], ("pairs",))
        call = partial(run_scsl, jax.random.key(0), X, Y, mesh=mesh, progress=False)
        return common.timed(call, repeats=1)

    device = jax.devices()[0]
    here, cpu = run_on(device), run_on(jax.devices("cpu")[0])
    z_here, z_cpu = (np.abs(np.asarray(run.value.statistics)) for run in (here, cpu))
    live = (np.asarray(here.value.p_values) < 0.2) | (np.asarray(cpu.value.p_values) < 0.2)
    error = np.max(np.abs(z_here - z_cpu) / (1 + z_cpu), where=live, initial=0)
    differing = np.asarray(here.value.discoveries()) != np.asarray(cpu.value.discoveries())
    row = {
        "device": device.device_kind,
        "size": f"{rows:,} × {features} × {outcomes}",
        "warm s": here.seconds,
        "first call's extra s": here.compile_seconds,
        "speed over its host's CPU": cpu.seconds / here.seconds,
        "largest relative error in z": error,
        "discoveries that differ": int(differing.sum()),
    }
    common.write_table(pd.DataFrame([row]), args.out, "accelerator")
    if device.platform == "cpu":
        print("JAX found no accelerator, so this compared the CPU with itself.")
    if error > TOLERANCE:
        raise SystemExit(f"The statistics differ from the CPU's by more than {TOLERANCE:.0%}.")


if __name__ == "__main__":
    main()
