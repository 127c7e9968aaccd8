"""Counting the loop steps that a JAX program takes, by running it with counters in its loops."""

from functools import partial

import jax
import jax.numpy as jnp
from jax.extend.core import Literal

FIXED, DEPENDENT = jnp.array([1, 0]), jnp.array([1, 1])
"""What a step adds to the counts of all steps, and of those that the data decide."""


def counted(function, *arguments):
    """The function's value, and its two counts."""
    closed, shapes = jax.make_jaxpr(function, return_shape=True)(*arguments)
    values, counts = jax.jit(partial(_run, closed))(0 * FIXED, *jax.tree.leaves(arguments))
    return jax.tree.unflatten(jax.tree.structure(shapes), values), counts


def _run(closed, counts, *arguments):
    jaxpr = closed.jaxpr
    known = dict(zip([*jaxpr.constvars, *jaxpr.invars], [*closed.consts, *arguments], strict=True))

    def read(variables):
        return [v.val if isinstance(v, Literal) else known[v] for v in variables]

    for equation in jaxpr.eqns:
        inputs, params, primitive = read(equation.invars), equation.params, equation.primitive
        if rule := _RULES.get(primitive.name):
            outputs, counts = rule(counts, inputs, **params)
        else:
            outputs = primitive.bind(*inputs, **params)
            outputs = outputs if primitive.multiple_results else [outputs]
        known.update(zip(equation.outvars, outputs, strict=True))
    return read(jaxpr.outvars), counts


def _while(counts, inputs, *, cond_jaxpr, body_jaxpr, cond_nconsts, body_nconsts):
    for_test, rest = inputs[:cond_nconsts], inputs[cond_nconsts:]

    def goes_on(carry):
        return _run(cond_jaxpr, counts, *for_test, *carry)[0][0]

    def step(state):
        carry, counts = state
        new, counts = _run(body_jaxpr, counts, *rest[:body_nconsts], *carry)
        # Under vmap each lane has its own test, and one that has ended keeps its values.
        lanes = goes_on(carry)
        kept = [jnp.where(lanes.T, a.T, b.T).T for a, b in zip(new, carry, strict=True)]
        return kept if lanes.ndim else new, counts + DEPENDENT

    return jax.lax.while_loop(lambda s: goes_on(s[0]).any(), step, (rest[body_nconsts:], counts))


def _scan(counts, inputs, *, jaxpr, num_consts, num_carry, length, reverse, **_):
    def step(state, slices):
        outputs, counts = _run(jaxpr, state[1], *inputs[:num_consts], *state[0], *slices)
        return (outputs[:num_carry], counts + FIXED), outputs[num_carry:]

    end = num_consts + num_carry
    start = inputs[num_consts:end], counts
    (carry, counts), stacked = jax.lax.scan(step, start, inputs[end:], length, reverse)
    return carry + stacked, counts


def _cond(counts, inputs, *, branches, **_):
    runs = [partial(_run, branch) for branch in branches]
    return jax.lax.switch(inputs[0], runs, counts + DEPENDENT, *inputs[1:])


def _call(counts, inputs, *, jaxpr=None, call_jaxpr=None, **_):
    return _run(jaxpr or call_jaxpr, counts, *inputs)


_RULES = {"while": _while, "scan": _scan, "cond": _cond, "jit": _call, "custom_jvp_call": _call}
