"""The HTTP service: routes, access control, problem responses and pages."""
