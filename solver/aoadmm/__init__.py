"""The AO-ADMM of Schenker, Wang and Acar, *PARAFAC2-based Coupled Matrix and Tensor Factorizations*."""
