"""Parameters, likelihood and demand."""
