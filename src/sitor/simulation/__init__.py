"""The air as tests, benchmarks and notebooks simulate it. No receiver uses this."""
