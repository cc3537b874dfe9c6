"""The mixed logit (Train 2009, chapters 6 and 12). Equation numbers are the book's.

    U_njt = beta_n' x_njt + e_njt                                        e is extreme value
    L(y_n | beta) = prod_t exp(beta' x_n,y,t) / sum_j exp(beta' x_njt)
    beta_nk = sign_k g_k(m_nk, s_k, z_nk),   m_n = B' w_n,   s * z_n = L eta_n,   eta_n ~ N(0, I)
    p(beta_n | b, W, y_n) ~ L(y_n | beta_n) phi(beta_n | b, W)           (12.5)

    n, t, j, k   person, task, alternative, coefficient
    x, y         attributes, and the alternative chosen
    beta         marginal utilities (`utilities`); `tastes` are the same, or money values in that space
    w, B         a one and the person's covariates; their effects on the locations m (`terms`)
    eta, L       a person's standard normals (`normals`); the factor of the book's W = L L' (`root`)
    g            a mixing distribution, as a function of location m, scale s and a standard normal z

A draw holds the terms, and then the entries of L or the latent classes' elements, and last those of any nests
and scales (`model/errors.py`). The mixings and the nests are in `hicks.models.shared.choice`.
"""
