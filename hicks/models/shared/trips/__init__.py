"""What the repeated-choice families share: a season of occasions, each spent at home or at one site."""
