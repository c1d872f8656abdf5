"""What a protocol is made of, and how a robot moves under one (the paper's section II)."""
