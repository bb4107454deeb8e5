"""The price of a risk: from a version's tariff to the customer's bill."""
