"""Decides what a laser burns of an imported file. No guess may light the beam.

file (what it holds) -> reading (which commands are the beam's: switches, or pen_files)
    -> powers, with scale (how strongly) -> doubts (a last look at the recorded moves)
"""
