"""The three experiments of Mokhtari, Moulay, Coirault and Le Ny, with `edge` beside their method."""
