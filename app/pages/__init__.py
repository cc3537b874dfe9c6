"""The static pages and their scripts."""
