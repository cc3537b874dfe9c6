"""The repeated random-utility model of recreation trips (Abidoye, Herriges and Tobias 2010).

Equation numbers are those of the working paper.

    U_i0t = z_i' gamma + e_i0t,     U_ijt = alpha_j + x_ij' beta + phi_i + e_ijt     (8)
    alpha_j ~ N(q_j' alpha0, sigma2_alpha),     phi_i ~ N(0, sigma2_phi),     e ~ N(0, 1)
    CV_i = T (E max U after - E max U before) / -beta_price                          (37)

    i, j, t      person, site (0 is home), one of T occasions
    x, z, q      the price and attributes; the person's covariates; a one and the site's covariates
    alpha, phi   a site's constant; a person's taste for trips
    h            z' gamma - phi, the utility of home once phi is moved there (`home_utilities`)
    mu, n        an alternative's mean utility, and how often it was chosen
    F, lambda    the distribution function of the largest utility; the normal density over Phi

A sample that is taken on site divides each person's likelihood by their chance of a trip (`model.on_site`).

A draw holds the coefficients, and then sigma2_phi and sigma2_alpha.
"""
