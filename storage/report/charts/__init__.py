"""Charts as inline SVG. The browser sets their text, so names in any script are shaped and stay searchable."""
