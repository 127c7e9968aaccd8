"""``python -m scsl_jax`` is the ``scsl`` command."""

from scsl_jax._front.cli import main

if __name__ == "__main__":
    raise SystemExit(main())
