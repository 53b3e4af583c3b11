"""Rating grades from PDs, and TTC PDs from PiT ones."""
