"""Samplers, optimisers and diagnostics that know nothing about any one model."""
