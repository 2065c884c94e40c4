"""The contract with the outside: messages, topics and who may use them."""
