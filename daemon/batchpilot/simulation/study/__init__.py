"""Many runs under the same luck, to compare methods and strategies."""
