"""Survey weights in any sampler, and intervals that hold when people do not obey the model.

By the infinitesimal jackknife (Giordano and Broderick 2023), person n moves any quantity g by

    I_n = w_n cov(g, l_n) + w_n (g_n - g) / sum(w)

    w_n    the person's weight, with weights averaging 1
    l_n    the person's log-likelihood; the covariance is over parameter draws
    g_n    the person's own value, where g is an average over people

The survey's design turns these into a sampling variance. To that is added whatever part of the draws'
variance comes from the prior, or from simulation, since more people would not have changed it.
"""
