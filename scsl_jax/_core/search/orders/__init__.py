"""Causal orders of the outcomes, and the conditioning sets that they imply.

If the outcomes form a DAG, those before Y_k in a causal order separate it from every X that is
not its parent. The default tests that set beside all that it finds. ``sets="ordered"`` keeps to it
and the sets of nearby orders, each with a penalty for how far the data speak against it.
"""

from scsl_jax._core.search.orders.candidates import ALWAYS_TESTED, Candidates, candidate_count, fit
from scsl_jax._core.search.orders.rough import rough_predecessors

__all__ = ["ALWAYS_TESTED", "Candidates", "candidate_count", "fit", "rough_predecessors"]
