"""A system of correlated counts (Herriges, Phaneuf and Tobias 2008).

Equation and step numbers are those of the working paper.

    y*_ij = alpha_j + x_ij' beta_j + z_i' gamma_j + e_ij,     e_i ~ N(0, R)           (11, 14)
    y_ij = k   if   cut_jk < y*_ij <= cut_j,k+1,     cut_j1 = 0                       (15, 16)
    alpha_j ~ N(q_j' alpha0, sigma2_alpha)                                            (18)
    beta_j ~ N(beta0, Sigma_beta),     gamma_j ~ N(gamma0, Sigma_gamma)               (19, 20)

    i, j, k      person, site, category
    y, y*        the count's category (`codes`), and its latent; the latent's mean is the `index`
    x, z, q      prices and attributes; the person's covariates; a one and the site's covariates
    cut          the paper's delta
    R, omega     the errors' correlation matrix, which is the paper's Sigma, and its inverse

`model.parameters.Pieces` gives the order of a draw.
"""
