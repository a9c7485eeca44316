"""The parts that the approximations of Al Hanbali, Alvarez & van der Heijden 2015 share."""
