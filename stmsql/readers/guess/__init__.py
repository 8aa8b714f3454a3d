"""Every guess about an input. Each is a pure function of a sample and the options, and most return a frozen plan.

Where a second reading is plausible, the plan has a warning that names the option which picks it.
"""
