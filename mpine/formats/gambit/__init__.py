"""The formats of Gambit, GameTracer and lrsnash."""
