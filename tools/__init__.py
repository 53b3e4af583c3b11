"""Scripts that remake the files which are generated and kept. ``make reports`` runs them."""
