"""Running one function over many lanes in bounded memory, with static shapes."""

from collections.abc import Callable
from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array
from jax.custom_batching import custom_vmap
from jax.sharding import Mesh, PartitionSpec
from jax.typing import ArrayLike


def map_in_blocks(function: Callable[[Array], Any], inputs: Array, most: int) -> Any:
    """``vmap`` over at most so many inputs at a time.

    ``lax.map`` would compile the function again for a last, shorter block; this pads instead.
    """
    count = len(inputs)
    blocks = -(-count // most)
    padded = jnp.resize(inputs, (blocks, -(-count // blocks), *inputs.shape[1:]))
    outputs = jax.lax.map(jax.vmap(function), padded)
    return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2)[:count], outputs)


def map_where(
    function: Callable[[Array], Any], wanted: Array, most: int, others: Any = None
) -> Any:
    """``function(i)`` for each wanted i, so many at a time, and ``others`` or zeros elsewhere.

    ``wanted`` may hold small numbers in place of True: equal ones then share blocks.
    """
    count = len(wanted)
    block = min(most, count)
    order, is_live = most_urgent(jnp.where(wanted, wanted * 1.0, -jnp.inf), count + -count % block)
    # Jitted, so that finding the shapes and making the loop share one trace.
    batched = jax.jit(jax.vmap(function) if block > 1 else lambda i: stack_one(function(i[0])))

    def run_block(turn: Array, outputs: Any) -> Any:
        lanes, live = (
            jax.lax.dynamic_slice_in_dim(a, turn * block, block) for a in (order, is_live)
        )
        return put(outputs, lanes, live, batched(jnp.where(live, lanes, lanes[0])))

    if others is None:
        shapes = batched.trace(order[:block]).out_info
        others = jax.tree.map(lambda leaf: jnp.zeros((count, *leaf.shape[1:]), leaf.dtype), shapes)
    return jax.lax.fori_loop(0, -(-is_live.sum() // block), run_block, others)


def stack_one(tree: Any) -> Any:
    """A batch of one."""
    return jax.tree.map(lambda leaf: leaf[None], tree)


def pick(tree: Any, index: Array | int) -> Any:
    """One of a batch."""
    return jax.tree.map(lambda leaf: leaf[index], tree)


def when(condition: Array, compute: Callable[[], Any], otherwise: Any) -> Any:
    """``lax.cond`` that still saves the work under ``vmap``, if no lane needs it."""

    def where_needed() -> Any:
        return jax.tree.map(partial(jnp.where, condition), compute(), otherwise)

    return jax.lax.cond(in_any_lane(condition), where_needed, lambda: otherwise)


@custom_vmap
def in_any_lane(condition: Array) -> Array:
    """One answer for all the lanes of every enclosing ``vmap``."""
    return condition


@in_any_lane.def_vmap
def _across_lanes(_size: int, _is_batched: list[bool], condition: Array) -> tuple[Array, bool]:
    return in_any_lane(condition.any()), False


def drain(
    step: Callable[[Any, Any], Any],
    urgency: Callable[[Any], Array],
    shared: Any,
    states: Any,
    *,
    chunk: int,
    max_chunks: ArrayLike,
    mesh: Mesh | None = None,
) -> Any:
    """Apply ``step(shared, state)`` to the most urgent states, a chunk at a time, until none waits.

    A vmapped loop runs as long as its slowest lane, so finishing early saves nothing by itself.
    Here a finished state leaves the batch, and the next chunk is filled from those still waiting.
    A mesh splits each chunk, so every device has the same number of them.

    Args:
        step: Advances one state.
        urgency: Maps the states to a vector of floats, with −inf for those that are not waiting.
        shared: What every step reads.
        states: A pytree with one leading entry for each state.
        chunk: The lanes in a chunk, over all devices.
        max_chunks: Return after this many chunks even if states are still waiting.
        mesh: Devices along one axis.
    """

    batched = jax.vmap(lambda shared, state: changes(state, step(shared, state)), (None, 0))
    step_all = batched if mesh is None else over_devices(batched, mesh)

    def run_chunk(carry: tuple[Any, Array]) -> tuple[Any, Array]:
        states, done = carry
        lanes, is_live = most_urgent(urgency(states), chunk)
        return put(states, lanes, is_live, step_all(shared, pick(states, lanes))), done + 1

    def has_work(carry: tuple[Any, Array]) -> Array:
        states, done = carry
        return jnp.any(urgency(states) > -jnp.inf) & (done < max_chunks)

    return jax.lax.while_loop(has_work, run_chunk, (states, jnp.array(0)))[0]


def most_urgent(scores: Array, count: int) -> tuple[Array, Array]:
    """The places of the highest scores, and which of them are above −inf."""
    padded = jnp.pad(scores, (0, max(count - len(scores), 0)), constant_values=-jnp.inf)
    top, lanes = jax.lax.top_k(padded, count)
    # Idle lanes copy the first, so they are never the slowest.
    return jnp.where(top > -jnp.inf, lanes, lanes[0]), top > -jnp.inf


def changes(before: Any, after: Any) -> Any:
    """None for each leaf that a step left alone, since to write it back is one more kernel."""
    return jax.tree.map(lambda old, new: None if new is old else new, before, after)


def put(states: Any, lanes: Array, is_live: Array, changed: Any) -> Any:
    """Write the live lanes' ``changes`` back."""

    def store(leaf: Array, new: Array | None) -> Array:
        if new is None:
            return leaf
        places = jnp.where(is_live, lanes, len(leaf))
        return leaf.at[places].set(new.astype(leaf.dtype), mode="drop")

    return jax.tree.map(store, states, changed)


def over_devices(batched: Callable[[Any, Any], Any], mesh: Mesh) -> Callable[[Any, Any], Any]:
    """Deal the lanes of a second argument out in turn, so that all devices get some live ones."""

    def on_device(shared: Any, dealt: Any) -> Any:
        own = batched(shared, jax.tree.map(lambda leaf: leaf[:, 0], dealt))
        return jax.lax.all_gather(own, mesh.axis_names, axis=1)

    def spread(shared: Any, lanes: Any) -> Any:
        def deal(leaf: Array) -> Array:
            return leaf.reshape(len(leaf) // mesh.size, mesh.size, *leaf.shape[1:])

        whole, split = PartitionSpec(), PartitionSpec(None, mesh.axis_names)
        mapped = jax.shard_map(
            on_device, mesh=mesh, in_specs=(whole, split), out_specs=whole, check_vma=False
        )
        gathered = mapped(shared, jax.tree.map(deal, lanes))
        return jax.tree.map(lambda leaf: jax.lax.collapse(leaf, 0, 2), gathered)

    return spread
