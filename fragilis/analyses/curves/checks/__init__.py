"""What is checked of a table's runs before a curve is fitted to them."""
