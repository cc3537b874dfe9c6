"""What the mixed logit and the multinomial probit share: all but the distribution of their errors."""
