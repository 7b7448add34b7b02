"""The retention that minimises the VaR or ES of retained claims plus reinsurance premium."""
