"""The material balance, with no time in it: what batching, the proofs and the bound all build on."""
