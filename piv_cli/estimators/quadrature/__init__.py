"""Full-information maximum likelihood for ordinal items, by adaptive Gauss-Hermite quadrature."""
