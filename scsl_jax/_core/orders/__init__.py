"""``sets="ordered"``: only the conditioning sets that fit a causal order of the outcomes.

If the outcomes form a DAG, those before Y_k in a causal order separate it from every X that is
not its parent. The order is estimated, so the sets of nearby orders are tested too, each with a
penalty for how far the data speak against it.
"""

from scsl_jax._core.orders.candidates import ALWAYS_TESTED, Candidates, candidate_count, fit

__all__ = ["ALWAYS_TESTED", "Candidates", "candidate_count", "fit"]
