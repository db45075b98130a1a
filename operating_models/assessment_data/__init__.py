"""The data of a catch-at-age assessment, and the formats that they come in."""
