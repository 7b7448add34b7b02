"""The mathematics: arrays and small frozen values in and out, with no files and no cluster."""
