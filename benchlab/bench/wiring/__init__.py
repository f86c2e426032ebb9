"""How a measurement gets its connection: by relays, by fixed cables, or from the operator."""
