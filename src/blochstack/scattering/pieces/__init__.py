"""The kinds of piece. Each module has a frozen spec, and the piece that it builds."""
