"""Multiple discrete-continuous demand, with normal errors (`mdcp`) or Gumbel errors (`mdcev`).

The first is from Bhat, Castro and Khan (2013), whose equation numbers these are, and the second from Bhat
(2008).

    U(x) = sum_k (gamma_k / alpha_k) psi_k ((x_k / gamma_k + 1)^alpha_k - 1),   sum_k p_k x_k = budget   (1)
    psi_k = exp(beta' z_k + e_k)                                                                         (2)
    V_k = beta' z_k - ln p_k - (1 - alpha_k) ln(x_k / gamma_k + 1)
    V_k + e_k = t for a consumed good, and less for any other

    k, m, C      a good; the first one consumed; the set of those consumed
    x, p, z      quantity, price and attributes
    psi          the marginal utility at zero consumption
    gamma, alpha how slowly appetite wanes
    t            the logarithm of the marginal utility of money
    Lambda       the covariance of the normal errors e

An outside good has the utility psi_0 x_0^alpha_0 / alpha_0. `model.parameters.Parts` gives the order of a
draw.
"""
