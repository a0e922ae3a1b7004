"""Every option, declared once. Its flag, config key, Python keyword and help all follow from the declaration.

Nothing here imports JAX or polars, so that `--help` is quick.
"""
