"""One process of a run on a mesh: ``python -m tests.mesh_worker OUT [PORT RANK]``."""

import sys

import jax
import numpy as np

if __name__ == "__main__":
    out, *cluster = sys.argv[1:]
    if cluster:
        address = f"127.0.0.1:{cluster[0]}"
        jax.distributed.initialize(
            address,
            num_processes=2,
            process_id=int(cluster[1]),
            coordinator_bind_address=address,
            cluster_detection_method="deactivate",
        )

    from scsl_jax import Config, run_scsl
    from tests.cohorts import KEY, cohort, tight_gib  # makes a key, so starts the backend

    assert jax.device_count() > 1
    # Left to itself, the second process would plan smaller chunks, and the two would hang.
    cfg = Config(memory_gib=tight_gib() if jax.process_index() else None)
    result = run_scsl(KEY, *cohort(), cfg, mesh=jax.make_mesh((jax.device_count(),), ("pairs",)))
    assert all(leaf.is_fully_replicated for leaf in jax.tree.leaves(result))
    assert result.to_frame().discovery.any()
    np.save(out, np.asarray(result.log_p_values))
