"""ttcpd beside its peers. ``python -m benchmarks [NAME ...]`` runs them, and rewrites their tables in the docs."""
