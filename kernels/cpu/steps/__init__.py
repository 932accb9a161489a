"""The method for one LP at a time, written once for every form of the tableau (see `form`)."""
