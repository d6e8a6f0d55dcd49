"""Images burnt row by row.

paper (left unburnt) -> grid (placed, at the machine's pixel size) -> shades (tone, dithering)
    -> exposure (a power and a speed for each shade) -> scan (rows of G-code) -> job
"""
