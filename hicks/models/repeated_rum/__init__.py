"""The repeated random-utility model of recreation trips (Abidoye, Herriges and Tobias 2010)."""
