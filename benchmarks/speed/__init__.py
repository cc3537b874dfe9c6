"""Time and memory, side by side with a peer where there is one. Run these on an idle machine."""
