"""Statistics of the tidal resource."""
