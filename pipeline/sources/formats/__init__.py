"""Files whose reading is known beforehand: the industry's own formats, and the tables of known publishers."""
