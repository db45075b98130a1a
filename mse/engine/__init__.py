"""The closed loop: procedures against an operating model, year by year, in blocks of simulations."""
