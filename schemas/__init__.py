"""The wire format: model specs, scenarios, jobs and results."""
