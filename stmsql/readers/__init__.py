"""From whatever holds rows to Arrow columns, in three steps that each have a folder.

- `guess/` turns a sample and the options into a frozen plan. Its functions are pure, and read no input. The sample of
  a JSON document or a Python value is all of it.
- `read/` follows a plan, and changes neither the plan nor the input. It chooses no layout and no column. A column's
  type and decimal mark follow there from rules that every value must meet, so no sample can mislead them.
- `check/` looks at what was read, and returns warnings.

The modules beside this one call those steps in order: `rows.py` opens an input as a `Table`, and `edges.py` or
`selection.py` reads its columns. Where only the whole input can confirm a guess, as for a code page or a column of one
tag, they try it and say so. `disk/` finds and unpacks files, and `common/` has what the steps share.
"""
