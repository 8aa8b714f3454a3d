"""What the steps share: the options, the plans, the open table, the messages, and how text divides into fields."""
