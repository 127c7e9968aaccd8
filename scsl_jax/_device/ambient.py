"""Running inside someone else's JAX program, whatever it has switched on."""

from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from typing import Any

import jax
import numpy as np
from jax.sharding import AxisType, Mesh, NamedSharding, PartitionSpec

from scsl_jax._support.tracing import is_traced


@contextmanager
def usual_rules(traced: bool) -> Iterator[None]:
    """The core broadcasts, and makes NaNs that it then masks. Nothing global is changed."""
    with ExitStack() as stack:
        stack.enter_context(jax.numpy_rank_promotion("allow"))
        stack.enter_context(jax.numpy_dtype_promotion("standard"))
        stack.enter_context(jax.debug_nans(False))
        stack.enter_context(jax.debug_infs(False))
        if not traced and not jax.sharding.get_abstract_mesh().empty:
            stack.enter_context(jax.set_mesh(Mesh(np.empty((), object), ())))
        yield


def with_automatic_axes(function: Callable[..., Any], *arguments: Any) -> Any:
    """Call a function on whole copies of traced arrays, if their mesh has explicit axes."""
    leaves = [leaf for leaf in jax.tree.leaves(arguments) if is_traced(leaf)]
    meshes = [jax.sharding.get_abstract_mesh(), *(jax.typeof(a).sharding.mesh for a in leaves)]
    mesh = next((mesh for mesh in meshes if AxisType.Explicit in mesh.axis_types), None)
    if mesh is None or not leaves:
        return function(*arguments)
    with jax.sharding.use_abstract_mesh(mesh):
        whole = NamedSharding(mesh, PartitionSpec())
        arguments = jax.tree.map(lambda a: jax.sharding.reshard(a, whole), arguments)
        return jax.sharding.auto_axes(function, out_sharding=whole)(*arguments)
