"""One analysis under ``hold="selected"``: find the leads, test them, and tabulate."""

from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
from jax import Array
from jax.sharding import Mesh

from scsl_jax._core.columns.data import Inputs
from scsl_jax._core.config import Config
from scsl_jax._core.numerics.staging import Work, driven_by
from scsl_jax._core.wide import answers, working
from scsl_jax._core.wide.leads import MOST_LEADS, Leads
from scsl_jax._core.wide.scan import Scan
from scsl_jax._device.budget import budget_of
from scsl_jax._device.checkpoint import Checkpoint
from scsl_jax._device.compiler import Compiler, default_device
from scsl_jax._device.packing import Columns, Edges, gather
from scsl_jax._device.padding import Size, round_up
from scsl_jax._device.progress import Watch
from scsl_jax._device.wide import blocks, narrow
from scsl_jax._device.wide.blocks import to_host
from scsl_jax._device.wide.search import Found, Search
from scsl_jax._support.messages import counted, warn

_SMALL = 3e6  # cells of X, times outcomes: to optimise the programs would take longer than it saves


class Analysis:
    """Making one refuses a problem that cannot fit, and does no work."""

    def __init__(self, inputs: Inputs, cfg: Config, mesh: Mesh | None, *, traced: bool) -> None:
        self.inputs, self.cfg, self.mesh, self.traced = inputs, cfg, mesh, traced
        size = Size(len(inputs.x), inputs.x.shape[1], inputs.y.shape[1])
        covariates = inputs.covariates.shape[1]
        self.plan = blocks.plan(size, covariates, budget_of(cfg, mesh), traced=traced)
        optimised = frozenset([Work.FITS] if np.prod(size, dtype=float) > _SMALL else [])
        # On a mesh, jit lets the split of X's columns run through each program.
        self.host = None if traced or mesh else Compiler(optimised, default_device())
        self.x = blocks.Columns(inputs.x, mesh)

    def run(self, seed: Any, pairs: Any, watch: Watch, store: Checkpoint | None = None) -> Edges:
        inputs, m = self.inputs, pairs.shape[1]
        seed = to_host(seed, None)
        rest = gather(inputs._replace(x=np.zeros((len(inputs.y), 0)), groups=None))
        groups: Any = (
            np.arange(m) if inputs.groups is None else inputs.groups[-m:] - inputs.groups[-m]
        )
        groups, events = groups.astype(np.int32), len(inputs.events.places) if inputs.events else 0
        log_stop_p = np.log(self.cfg.stop_p, dtype=jax.dtypes.canonicalize_dtype(float))
        with driven_by(self.host):
            rows, outcomes = working.read(
                rest.values[-m:], rest.values[:-m], groups, rest.structure
            )
            if store and (saved := store.read("leads")):
                found = _unflattened(saved)
            else:
                search = Search(self.x, self.plan, self.mesh, watch)
                found = self._trimmed(search.run(seed, rows, outcomes, groups, events))
            if store and not saved:
                store.write("leads", _flattened(found))
            scan, leads, tests = found
            wanted = answers.worth_testing(
                leads.columns, leads.statistics, pairs, tests, log_stop_p
            )
            wanted, rows, outcomes = to_host((wanted, rows, outcomes), self.mesh)

        tested = self._test(seed, leads, wanted, outcomes.weights > 0, watch, store)
        xp: Any = jnp if self.traced else np
        varies = xp.concatenate([rows.covariates.any(axis=1), outcomes.values.any(axis=1)])
        leads = leads._replace(values=np.zeros(0), residuals=np.zeros(0))
        with driven_by(self.host):
            return answers.tabulate(scan, leads, tested, pairs, tests, varies)

    def _trimmed(self, found: Found) -> Found:
        """With the leads in their own units, and only as many slots as some outcome needs."""
        if self.traced:
            leads, spans = found.leads, jnp.asarray(self.x.spans)
            return found._replace(
                leads=leads._replace(values=leads.values * spans[leads.columns, None])
            )
        leads = found.leads
        if full := np.count_nonzero(leads.statistics, axis=1).tolist().count(MOST_LEADS):
            warn(
                f"{counted(full, 'outcome')} reached the limit of {MOST_LEADS} signals. Weaker "
                "causes were counted as background, and are not reported."
            )
        slots = round_up(int(np.max(np.nonzero(leads.columns >= 0)[1], initial=0)) + 1, 1, 8)
        slots = min(slots, leads.columns.shape[1])
        columns, values = leads.columns[:, :slots], leads.values[:, :slots]
        if (self.x.spans != 1).any():
            values = values * self.x.spans[columns, None]
        statistics = leads.statistics[:, :slots]
        return found._replace(
            leads=leads._replace(columns=columns, statistics=statistics, values=values)
        )

    def _test(
        self,
        seed: Array,
        leads: Leads,
        wanted: Any,
        is_seen: Any,
        watch: Watch,
        store: Checkpoint | None,
    ) -> narrow.Findings:
        (m, slots), related = wanted.shape, leads.outcomes.shape[1]
        blank = narrow.untested(slots, slots + self.inputs.covariates.shape[1] + related, related)

        def table(k: Any) -> Columns:
            return narrow.table(self.inputs, leads.values[k], leads.outcomes[k], is_seen[k])

        def test(k: Any, spec: Any = None) -> narrow.Findings:
            is_own = leads.outcomes[k] == k
            return narrow.test(seed, table(k), wanted[k], is_own, self.cfg, spec, self.mesh)

        if self.traced:
            return jax.lax.map(
                lambda k: jax.lax.cond(wanted[k].any(), test, lambda _: blank, k), jnp.arange(m)
            )
        tested = (store and store.read("tests")) or {
            name: np.stack([table] * m) for name, table in blank.items()
        }
        due = np.flatnonzero(wanted.any(axis=1))
        spec = narrow.shared_spec(lambda: map(table, due), self.cfg) if len(due) else None
        is_done = (tested["status"] != blank["status"]).any(axis=1)
        for k in watch(due[~is_done[due]].tolist(), "testing leads"):
            for name, own in test(k, spec).items():
                tested[name][k] = own
            if store:
                store.write("tests", tested)
        return tested


def _flattened(found: Found) -> dict[str, Any]:
    return found.scan._asdict() | found.leads._asdict() | {"tests": found.tests}


def _unflattened(arrays: dict[str, Any]) -> Found:
    scan, leads = ([arrays[name] for name in kind._fields] for kind in (Scan, Leads))
    return Found(Scan(*scan), Leads(*leads), arrays["tests"])
