"""The billing desk: pages and actions for those who have no shell. It holds no rule."""
