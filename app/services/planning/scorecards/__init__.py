"""How stock, service, forecasts and suppliers have done in the last half year."""
