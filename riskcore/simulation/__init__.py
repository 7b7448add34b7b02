"""Drawing a market's years: from random draws to claims, lines, and a linked block of scenarios."""
