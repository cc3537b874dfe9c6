"""What the families with site constants share: the regression of those constants on site quality."""
