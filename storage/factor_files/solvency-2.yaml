# Non-life premium and reserve risk of Solvency II: Delegated Regulation (EU) 2015/35, consolidated in 2024.
# `premium` and `reserve` are the standard deviations, gross of non-proportional cover.
# `correlations` are those with each segment listed above, in order.
segments:
  1:  # Motor vehicle liability
    {premium: 0.1, reserve: 0.09, correlations: []}
  2:  # Other motor
    {premium: 0.08, reserve: 0.08, correlations: [0.5]}
  3:  # Marine, aviation and transport
    {premium: 0.15, reserve: 0.11, correlations: [0.5, 0.25]}
  4:  # Fire and other damage to property
    {premium: 0.08, reserve: 0.1, correlations: [0.25, 0.25, 0.25]}
  5:  # General liability
    {premium: 0.14, reserve: 0.11, correlations: [0.5, 0.25, 0.25, 0.25]}
  6:  # Credit and suretyship
    {premium: 0.19, reserve: 0.172, correlations: [0.25, 0.25, 0.25, 0.25, 0.5]}
  7:  # Legal expenses
    {premium: 0.083, reserve: 0.055, correlations: [0.5, 0.5, 0.25, 0.25, 0.5, 0.5]}
  8:  # Assistance
    {premium: 0.064, reserve: 0.22, correlations: [0.25, 0.5, 0.5, 0.5, 0.25, 0.25, 0.25]}
  9:  # Miscellaneous financial loss
    {premium: 0.13, reserve: 0.2, correlations: [0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5, 0.5]}
  10:  # Non-proportional casualty reinsurance
    {premium: 0.17, reserve: 0.2, correlations: [0.25, 0.25, 0.25, 0.25, 0.5, 0.5, 0.5, 0.25, 0.25]}
  11:  # Non-proportional marine, aviation and transport reinsurance
    {premium: 0.17, reserve: 0.2, correlations: [0.25, 0.25, 0.5, 0.5, 0.25, 0.25, 0.25, 0.25, 0.5, 0.25]}
  12:  # Non-proportional property reinsurance
    {premium: 0.17, reserve: 0.2, correlations: [0.25, 0.25, 0.25, 0.5, 0.25, 0.25, 0.25, 0.5, 0.25, 0.25, 0.25]}
