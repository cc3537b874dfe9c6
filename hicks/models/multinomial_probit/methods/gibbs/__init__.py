"""Gibbs sampling of latent utilities, interwoven with a Hamiltonian move."""
