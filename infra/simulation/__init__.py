"""A seeded simulation of the gate: the product's own code, on a store that misbehaves.

`world` has the clock, the processes and the store; `day` plays a history in it; `model` holds that
to the journal's five promises, and shares no code with the product; `faults` plants faults in the
product, to show that the model can fail.
"""
