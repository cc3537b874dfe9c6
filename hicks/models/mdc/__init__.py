"""Multiple discrete-continuous demand, with normal errors (`mdcp`) or Gumbel errors (`mdcev`)."""
