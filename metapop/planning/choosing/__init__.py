"""Which patches to protect, restore or stock, for a budget."""
