"""Run a notebook as Colab does: its install cell meets a kernel with libraries already loaded.

Usage: live_kernel.py NOTEBOOK SOURCE, in an environment that lacks scsl_jax.
"""

import sys
import tempfile

import nbformat
from nbclient import NotebookClient

BEFORE = """
import importlib.metadata, importlib.util
import matplotlib.pyplot, numpy, pandas

def versions():
    return {(package.name, package.version) for package in importlib.metadata.distributions()}

assert importlib.util.find_spec("scsl_jax") is None, "The install cell would have nothing to do."
before = versions()
"""
AFTER = """
after = versions()
assert before <= after, f"Replaced: {sorted(before - after)}"
assert {name for name, _ in after - before} <= {"scsl-jax", "chex"}, sorted(after - before)
"""

path, source = sys.argv[1:]
notebook = nbformat.read(path, 4)
(install,) = (cell for cell in notebook.cells if 'SOURCE = ""' in cell.source)
install.source = install.source.replace('SOURCE = ""', f"SOURCE = {source!r}")
first, last = map(nbformat.v4.new_code_cell, (BEFORE, AFTER))
notebook.cells = [first, *notebook.cells, last]
with tempfile.TemporaryDirectory() as folder:
    NotebookClient(notebook, timeout=600, resources={"metadata": {"path": folder}}).execute()
print(f"{path} ran, and changed no installed version.")
