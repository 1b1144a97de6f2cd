"""Models: their symbols, their machine code, their conservation laws and their log charts."""
