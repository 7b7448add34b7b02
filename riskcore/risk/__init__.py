"""What simulated years say: VaR and ES, their errors and allocation, ruin, and other ways to aggregate."""
