"""Running the engine's stages in processes of their own, under a deadline kept from outside.

It writes only the folder of a halted day, if its caller names one, and nothing in a store.
"""
