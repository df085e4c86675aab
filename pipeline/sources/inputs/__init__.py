"""Tables of the user's own inputs, as WEATHER frames."""
