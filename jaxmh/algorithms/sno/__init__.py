"""Space Net Optimization: its regions, its elastic net, and the searches that use them."""
