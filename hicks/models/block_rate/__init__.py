"""Demand under increasing block rates (Miyawaki, Omori and Hibiki 2010).

Equation and step numbers are those of the discussion paper.

    Q_k = I - fixed + sum_{j<k} (P_{j+1} - P_j) T_j                                   (2)
    y_k = b1 ln P_k + b2 ln Q_k                                                       (5)
    w = z' delta + v,     v ~ N(0, sigma_v^2)                                         (6)
    y* = y_k + w inside block k, or ln T_k if y_{k+1} + w <= ln T_k <= y_k + w        (7)
    y = y* + u,     u ~ N(0, sigma_u^2)                                               (11)
    y_{k+1} <= y_k at every kink, which is separability                               (22)

    P, T, Q      a block's price, the use at which it ends, and its virtual income
    I, z         the household's income and covariates
    b1, b2       the price and income elasticities, the paper's beta
    w, u         the household's taste, and the gap between planned and metered log use
    y*, y        planned and metered log use; a bill's state says which block or kink y* is in

By default v is not the paper's normal but the mixture of `model.tastes`. `model.parameters` gives the
order of a draw.
"""
