"""Readings and weather from files, SQL and a weather service.

`connectors` fetch bytes or rows, and hand them to `reading`. That has `tables` cut them into columns of cells, `times`
place each row in UTC, and `meters`, `weather` or `inputs` make a frame of the values. `large` does so in pieces for a
large file. `formats` reads what is known beforehand, and `clock_checks` compares the result with the sun and the
working day. `text` knows what one cell or header says, `context` records each decision, and `setup` turns the
decisions into settings.
"""
