"""The rolling-origin backtest, scores, the ensemble and hub formats."""
