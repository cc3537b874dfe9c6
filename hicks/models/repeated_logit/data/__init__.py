"""From tables to a checked problem, with every refusal."""
