"""From whatever holds rows to Arrow columns, in three steps that each have a folder.

- `guess/` turns a sample and the options into a frozen plan. Its functions are pure, and read no input.
- `read/` follows a plan. It guesses nothing, and changes neither the plan nor the input.
- `check/` looks at what was read, and returns warnings.

The modules beside this one call those steps in order: `rows.py` opens an input as a `Table`, and `edges.py` or
`selection.py` reads its columns. `disk/` finds and unpacks files, and `common/` has what the steps share.
"""
