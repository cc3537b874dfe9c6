"""Demand under increasing block rates (Miyawaki, Omori and Hibiki 2010)."""
