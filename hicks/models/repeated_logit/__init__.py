"""The repeated nested logit of recreation trips (Morey, Rowe and Watson 1993; English et al. 2018).

    v_ij = alpha_j + x_ij' beta - z_i' gamma,     I_im = ln sum_{j in m} exp(v_ij / lambda_m)
    S_i = ln(1 + sum_m exp(lambda_m I_im)),       P_ij = exp(v_ij / lambda_m + (lambda_m - 1) I_im - S_i)
    ln L_i = sum_j n_ij ln P_ij - (T_i - N_i) S_i
    CV_i = T_i (S_i after - S_i before) / -beta_price
    alpha_j = q_j' alpha0 + xi_j                  (the second stage of Murdock 2006)

    i, j, m      person, site, nest of sites. Home is in no nest, and v is measured from it
    n, N, T      trips to a site; all trips; occasions
    x, z, q      the price and attributes; the person's covariates; a one and the site's covariates
    S            the value of access: what the sites add to the expected best utility of an occasion
    xi           quality that is not observed

A sample that is taken on site holds people in proportion to N, so its likelihood is L_i N_i / E N_i
(Shaw 1988). `model.layout.Layout` gives the order of a draw.
"""
