"""The multinomial probit, with fixed and normal random coefficients."""
