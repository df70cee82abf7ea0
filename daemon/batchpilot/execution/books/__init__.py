"""The facts: stock, deliveries, units, batches and orders. They know of no plan."""
