"""Slot vents: from their dimensions to the heat transfer and the air's temperature on the cabin face."""
