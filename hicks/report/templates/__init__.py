"""The reports' markup, and the style sheet that every page shares."""
