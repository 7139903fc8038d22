"""From the axes that an instrument recorded to east, north and up."""
