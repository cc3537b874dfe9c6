"""What the families with a constant for each site share: the regression of those constants on site quality."""
