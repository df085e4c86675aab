"""The stations' rows as one series' weather, past and ahead."""
