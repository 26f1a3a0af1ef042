"""What the tests share: made-up inputs, loopback servers and small offices."""
