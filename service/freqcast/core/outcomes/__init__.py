"""What forecasts are judged by: the record of past outcomes, and the investor."""
