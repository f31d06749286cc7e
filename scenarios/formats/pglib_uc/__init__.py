"""The JSON instances of pglib-uc, the benchmark library for unit commitment."""
