"""The default sampler, which integrates latent variables out."""
