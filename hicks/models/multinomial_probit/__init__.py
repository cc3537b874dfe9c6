"""The multinomial probit, with fixed and normal random coefficients (Train 2003, section 12.8).

    U_njt = beta_n' x_njt + e_njt,     beta_n = B' w_n + L eta_n,     eta_n ~ N(0, I)
    e_njt - e_n,base,t ~ N(0, Sigma),     Sigma_11 = 1
    gap_j = U_j - U_chosen = v_j + (F e)_j < 0     for every rival j on offer

    n, t, j      person, task, alternative; a task's rivals are the alternatives that were not chosen
    w, B         a one and the person's covariates; their effects on the coefficients (`terms`)
    L eta        a person's coefficients less their means (`deviations`)
    Sigma        the covariance of the errors' differences from the base alternative
    v, F         the gaps' means, and the Cholesky factor of their covariance (`factors`)
    e, z         the gaps' standardised errors; the free scores behind them (`ghk_normals`)

A draw holds the terms, the entries of L and, with a full covariance, those of Sigma's Cholesky factor.
"""
