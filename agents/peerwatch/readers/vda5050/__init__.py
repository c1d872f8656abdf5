"""VDA 5050: a fleet's orders and states, as poses with what each vehicle was told to do."""
