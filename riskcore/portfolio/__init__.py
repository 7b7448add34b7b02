"""What is insured and reinsured: policies as risk profiles, what they pay, and the treaties on them."""
