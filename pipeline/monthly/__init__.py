"""Energy of a calendar month: its members, their blend, the volume to contract and the outlook."""
