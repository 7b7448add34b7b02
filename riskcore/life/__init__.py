"""Participating life contracts in a Vasicek economy, after Graf, Kling and Russ (2011)."""
