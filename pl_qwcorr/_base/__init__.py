"""General helpers for arrays, arguments, wires and progress reports. None is about evolutions."""
