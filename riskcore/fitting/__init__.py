"""Maximum-likelihood fits of claim sizes, loss ratios and claim counts."""
