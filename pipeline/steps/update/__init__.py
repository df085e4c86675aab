"""An update within the day: plan, forecast and publish, and its backtest."""
