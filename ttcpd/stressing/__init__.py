"""Macro scenarios, and what they do to default rates, losses, capital and the buffer."""
