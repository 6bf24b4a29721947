"""The mathematics of inventory: no web, no database, no clock."""
