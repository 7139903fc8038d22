"""Met towers: the screening and the ten-minute summary of Clifton 2016."""
