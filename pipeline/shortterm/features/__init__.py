"""What the members see: windows of past days, and the named features made from them."""
